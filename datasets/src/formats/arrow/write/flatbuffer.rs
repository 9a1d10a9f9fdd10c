//! The metadata of new messages and of the footer.
//!
//! The schema is copied table by table. A trip through the `arrow` crates' own would renumber its dictionaries,
//! reorder its metadata, and fail on Polars' integers of 128 bits.

use arrow_ipc as ipc;
use flatbuffers::{FlatBufferBuilder, ForwardsUOffset, UnionWIPOffset, Vector, WIPOffset};

use super::encoder::BodyEncoder;
use crate::formats::arrow::array_type::children_of;
use crate::formats::arrow::message::{Entry, MessageKind};
use crate::formats::arrow::sequence::Head;
use crate::value::typed::table_metadata::{GEO_KEY, geo_without_extent};

type Builder = FlatBufferBuilder<'static>;
type Table<T> = WIPOffset<T>;
type Tables<T> = WIPOffset<Vector<'static, ForwardsUOffset<T>>>;

pub(super) fn schema_message(head: &Head<'_>) -> Vec<u8> {
    let mut builder = Builder::new();
    let schema = copy_schema(&mut builder, head.schema).as_union_value();
    let custom_metadata = if head.is_file { &[] } else { &head.custom_metadata[..] };
    let arguments = ipc::MessageArgs {
        version: head.version,
        header_type: ipc::MessageHeader::Schema,
        header: Some(schema),
        bodyLength: 0,
        custom_metadata: entries(&mut builder, custom_metadata),
    };
    let message = ipc::Message::create(&mut builder, &arguments);
    finish(builder, message)
}

pub(super) fn message(head: &Head<'_>, kind: MessageKind, body: &BodyEncoder, custom_metadata: &[Entry]) -> Vec<u8> {
    let mut builder = Builder::new();
    let batch = record_batch(&mut builder, body);
    let (header_type, header) = match kind {
        MessageKind::RecordBatch => (ipc::MessageHeader::RecordBatch, batch.as_union_value()),
        MessageKind::Dictionary { id, is_delta } => {
            let arguments = ipc::DictionaryBatchArgs { id, data: Some(batch), isDelta: is_delta };
            (
                ipc::MessageHeader::DictionaryBatch,
                ipc::DictionaryBatch::create(&mut builder, &arguments).as_union_value(),
            )
        }
    };
    let arguments = ipc::MessageArgs {
        version: head.version,
        header_type,
        header: Some(header),
        bodyLength: body.bytes.len() as i64,
        custom_metadata: entries(&mut builder, custom_metadata),
    };
    let message = ipc::Message::create(&mut builder, &arguments);
    finish(builder, message)
}

pub(super) fn footer(
    head: &Head<'_>,
    dictionaries: &[ipc::Block],
    record_batches: &[ipc::Block],
    custom_metadata: &[Entry],
) -> Vec<u8> {
    let mut builder = Builder::new();
    let arguments = ipc::FooterArgs {
        version: head.version,
        schema: Some(copy_schema(&mut builder, head.schema)),
        dictionaries: Some(builder.create_vector(dictionaries)),
        recordBatches: Some(builder.create_vector(record_batches)),
        custom_metadata: entries(&mut builder, custom_metadata),
    };
    let footer = ipc::Footer::create(&mut builder, &arguments);
    finish(builder, footer)
}

fn finish<T>(mut builder: Builder, root: Table<T>) -> Vec<u8> {
    builder.finish(root, None);
    builder.finished_data().into()
}

fn record_batch(builder: &mut Builder, body: &BodyEncoder) -> Table<ipc::RecordBatch<'static>> {
    let counts = &body.lists.variadic_counts;
    let arguments = ipc::RecordBatchArgs {
        length: body.rows as i64,
        nodes: Some(builder.create_vector(&body.lists.lengths)),
        buffers: Some(builder.create_vector(&body.lists.buffers)),
        compression: body.codec.map(|codec| ipc::BodyCompression::create(builder, &codec.to_ipc())),
        variadicBufferCounts: (!counts.is_empty()).then(|| builder.create_vector(counts)),
    };
    ipc::RecordBatch::create(builder, &arguments)
}

fn entries(builder: &mut Builder, entries: &[Entry]) -> Option<Tables<ipc::KeyValue<'static>>> {
    if entries.is_empty() {
        return None;
    }
    let mut tables = Vec::new();
    for entry in entries {
        let key = entry.key.as_deref().map(|key| builder.create_string(key));
        let value = entry.value.as_deref().map(|value| builder.create_string(value));
        tables.push(ipc::KeyValue::create(builder, &ipc::KeyValueArgs { key, value }));
    }
    Some(builder.create_vector(&tables))
}

/// All stays but what GeoParquet says of the old rows.
fn copy_schema(builder: &mut Builder, schema: ipc::Schema<'_>) -> Table<ipc::Schema<'static>> {
    let mut metadata = Entry::list(schema.custom_metadata());
    for entry in metadata.iter_mut().filter(|entry| entry.has_key(GEO_KEY)) {
        if let Some(geo) = geo_without_extent(&entry.json()) {
            entry.value = Some(geo);
        }
    }
    let arguments = ipc::SchemaArgs {
        endianness: schema.endianness(),
        fields: Some(copy_fields(builder, schema.fields().into_iter().flatten().collect())),
        custom_metadata: entries(builder, &metadata),
        features: schema.features().map(|features| builder.create_vector(&Vec::from_iter(features))),
    };
    ipc::Schema::create(builder, &arguments)
}

fn copy_fields(builder: &mut Builder, fields: Vec<ipc::Field<'_>>) -> Tables<ipc::Field<'static>> {
    let mut tables = Vec::new();
    for field in fields {
        let arguments = ipc::FieldArgs {
            name: field.name().map(|name| builder.create_string(name)),
            nullable: field.nullable(),
            type_type: field.type_type(),
            type_: Some(copy_type(builder, field)),
            dictionary: field.dictionary().map(|encoding| copy_dictionary_encoding(builder, encoding)),
            children: Some(copy_fields(builder, children_of(field).collect())),
            custom_metadata: entries(builder, &Entry::list(field.custom_metadata())),
        };
        tables.push(ipc::Field::create(builder, &arguments));
    }
    builder.create_vector(&tables)
}

fn copy_dictionary_encoding(
    builder: &mut Builder,
    encoding: ipc::DictionaryEncoding<'_>,
) -> Table<ipc::DictionaryEncoding<'static>> {
    let arguments = ipc::DictionaryEncodingArgs {
        id: encoding.id(),
        indexType: encoding.indexType().map(|indices| copy_integer(builder, indices)),
        isOrdered: encoding.isOrdered(),
        dictionaryKind: encoding.dictionaryKind(),
    };
    ipc::DictionaryEncoding::create(builder, &arguments)
}

fn copy_integer(builder: &mut Builder, integer: ipc::Int<'_>) -> Table<ipc::Int<'static>> {
    ipc::Int::create(builder, &ipc::IntArgs { bitWidth: integer.bitWidth(), is_signed: integer.is_signed() })
}

/// A union has parameters too, but a file with one is never written.
fn copy_type(builder: &mut Builder, field: ipc::Field<'_>) -> Table<UnionWIPOffset> {
    if let Some(integer) = field.type_as_int() {
        copy_integer(builder, integer).as_union_value()
    } else if let Some(float) = field.type_as_floating_point() {
        ipc::FloatingPoint::create(builder, &ipc::FloatingPointArgs { precision: float.precision() }).as_union_value()
    } else if let Some(decimal) = field.type_as_decimal() {
        let arguments =
            ipc::DecimalArgs { precision: decimal.precision(), scale: decimal.scale(), bitWidth: decimal.bitWidth() };
        ipc::Decimal::create(builder, &arguments).as_union_value()
    } else if let Some(date) = field.type_as_date() {
        ipc::Date::create(builder, &ipc::DateArgs { unit: date.unit() }).as_union_value()
    } else if let Some(time) = field.type_as_time() {
        ipc::Time::create(builder, &ipc::TimeArgs { unit: time.unit(), bitWidth: time.bitWidth() }).as_union_value()
    } else if let Some(timestamp) = field.type_as_timestamp() {
        let timezone = timestamp.timezone().map(|zone| builder.create_string(zone));
        ipc::Timestamp::create(builder, &ipc::TimestampArgs { unit: timestamp.unit(), timezone }).as_union_value()
    } else if let Some(duration) = field.type_as_duration() {
        ipc::Duration::create(builder, &ipc::DurationArgs { unit: duration.unit() }).as_union_value()
    } else if let Some(interval) = field.type_as_interval() {
        ipc::Interval::create(builder, &ipc::IntervalArgs { unit: interval.unit() }).as_union_value()
    } else if let Some(bytes) = field.type_as_fixed_size_binary() {
        ipc::FixedSizeBinary::create(builder, &ipc::FixedSizeBinaryArgs { byteWidth: bytes.byteWidth() })
            .as_union_value()
    } else if let Some(list) = field.type_as_fixed_size_list() {
        ipc::FixedSizeList::create(builder, &ipc::FixedSizeListArgs { listSize: list.listSize() }).as_union_value()
    } else if let Some(map) = field.type_as_map() {
        ipc::Map::create(builder, &ipc::MapArgs { keysSorted: map.keysSorted() }).as_union_value()
    } else {
        let without_parameters = builder.start_table();
        builder.end_table(without_parameters).as_union_value()
    }
}
