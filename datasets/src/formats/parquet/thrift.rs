//! Cutting a footer down to what reading needs.
//!
//! Thrift's own readers pass over a field that has another type than they expect, and take any bytes for a string.
//! The `parquet` crate fails on both, so it cannot read a footer in which a writer has used a free number for a field
//! of its own, or has put binary metadata. The encoding is Thrift's compact protocol.

const STOP: u8 = 0;
const TRUE: u8 = 1;
const FALSE: u8 = 2;
const BYTE: u8 = 3;
const I16: u8 = 4;
const I32: u8 = 5;
const I64: u8 = 6;
const DOUBLE: u8 = 7;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const SET: u8 = 10;
const MAP: u8 = 11;
const STRUCT: u8 = 12;
const UUID: u8 = 13;
/// In place of a list's length, which then follows.
const LONG_LIST: u8 = 15;
/// Parquet's own structs are nested less than ten deep.
const MAX_DEPTH: usize = 64;

/// How a field is copied.
#[derive(Clone, Copy)]
enum Shape {
    /// As it is, if it has this type.
    Whole(u8),
    /// As UTF-8.
    Text,
    Struct(Fields),
    Structs(Fields),
}

/// The fields that are kept, by their numbers in `parquet.thrift`.
type Fields = &'static [(u64, Shape)];

const FILE_METADATA: Fields = &[
    (1, Shape::Whole(I32)),  // version
    (2, Shape::Whole(LIST)), // schema
    (3, Shape::Whole(I64)),  // num_rows
    (4, Shape::Structs(ROW_GROUP)),
    (5, Shape::Structs(KEY_VALUE)),
    (6, Shape::Text),          // created_by
    (8, Shape::Whole(STRUCT)), // encryption_algorithm
];
const KEY_VALUE: Fields = &[(1, Shape::Text), (2, Shape::Text)];
const ROW_GROUP: Fields = &[
    (1, Shape::Structs(COLUMN_CHUNK)),
    (2, Shape::Whole(I64)), // total_byte_size
    (3, Shape::Whole(I64)), // num_rows
];
const COLUMN_CHUNK: Fields = &[
    (1, Shape::Text),       // file_path
    (2, Shape::Whole(I64)), // file_offset
    (3, Shape::Struct(COLUMN_METADATA)),
    (8, Shape::Whole(STRUCT)), // crypto_metadata
];
const COLUMN_METADATA: Fields = &[
    (1, Shape::Whole(I32)),  // type
    (2, Shape::Whole(LIST)), // encodings
    (3, Shape::Whole(LIST)), // path_in_schema
    (4, Shape::Whole(I32)),  // codec
    (5, Shape::Whole(I64)),  // num_values
    (6, Shape::Whole(I64)),  // total_uncompressed_size
    (7, Shape::Whole(I64)),  // total_compressed_size
    (9, Shape::Whole(I64)),  // data_page_offset
    (11, Shape::Whole(I64)), // dictionary_page_offset
];

impl Shape {
    fn wire_type(self) -> u8 {
        match self {
            Self::Whole(wire_type) => wire_type,
            Self::Text => BINARY,
            Self::Struct(_) => STRUCT,
            Self::Structs(_) => LIST,
        }
    }
}

/// `None` if `footer` is not Thrift.
pub(crate) fn essential_footer(footer: &[u8]) -> Option<Vec<u8>> {
    let mut out = Vec::new();
    Input(footer).copy_struct(FILE_METADATA, &mut out)?;
    Some(out)
}

fn write_varint(mut number: u64, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// What is left to read.
struct Input<'a>(&'a [u8]);

struct ListHeader {
    len: u64,
    item_type: u8,
}

impl<'a> Input<'a> {
    fn copy_struct(&mut self, fields: Fields, out: &mut Vec<u8>) -> Option<()> {
        let mut number = 0;
        loop {
            let wire_type = self.field_header(&mut number)?;
            if wire_type == STOP {
                out.push(STOP);
                return Some(());
            }
            match fields.iter().find(|(kept, shape)| *kept == number && shape.wire_type() == wire_type) {
                Some(&(_, shape)) => {
                    // The long form of a header, which does not depend on the field before.
                    out.push(wire_type);
                    write_varint(number << 1, out);
                    self.copy(shape, out)?;
                }
                None => self.skip_field(wire_type, 0)?,
            }
        }
    }

    fn copy(&mut self, shape: Shape, out: &mut Vec<u8>) -> Option<()> {
        let start = self.0;
        match shape {
            Shape::Whole(wire_type) => {
                self.skip(wire_type, 0)?;
                out.extend_from_slice(self.read_since(start));
            }
            Shape::Text => {
                let text = String::from_utf8_lossy(self.binary()?);
                write_varint(text.len() as u64, out);
                out.extend_from_slice(text.as_bytes());
            }
            Shape::Struct(fields) => self.copy_struct(fields, out)?,
            Shape::Structs(fields) => {
                let list = self.list_header().filter(|list| list.len == 0 || list.item_type == STRUCT)?;
                out.extend_from_slice(self.read_since(start));
                (0..list.len).try_for_each(|_| self.copy_struct(fields, out))?;
            }
        }
        Some(())
    }

    /// A field's header holds its boolean.
    fn skip_field(&mut self, wire_type: u8, depth: usize) -> Option<()> {
        if matches!(wire_type, TRUE | FALSE) { Some(()) } else { self.skip(wire_type, depth) }
    }

    /// Every value takes a byte or more, so no length can keep this going for long.
    fn skip(&mut self, wire_type: u8, depth: usize) -> Option<()> {
        match wire_type {
            _ if depth > MAX_DEPTH => None,
            TRUE | FALSE | BYTE => self.bytes(1).map(drop),
            I16 | I32 | I64 => self.varint().map(drop),
            DOUBLE => self.bytes(8).map(drop),
            UUID => self.bytes(16).map(drop),
            BINARY => self.binary().map(drop),
            LIST | SET => {
                let list = self.list_header()?;
                (0..list.len).try_for_each(|_| self.skip(list.item_type, depth + 1))
            }
            MAP => {
                let len = self.varint()?;
                let types = if len == 0 { 0 } else { self.byte()? };
                for _ in 0..len {
                    self.skip(types >> 4, depth + 1)?;
                    self.skip(types & 0xF, depth + 1)?;
                }
                Some(())
            }
            STRUCT => loop {
                match self.field_header(&mut 0)? {
                    STOP => return Some(()),
                    field_type => self.skip_field(field_type, depth + 1)?,
                }
            },
            _ => None,
        }
    }

    /// Returns the field's type, and moves `number` from the last field's to its own.
    fn field_header(&mut self, number: &mut u64) -> Option<u8> {
        let header = self.byte()?;
        let wire_type = header & 0xF;
        if header >> 4 != 0 {
            *number = number.wrapping_add(u64::from(header >> 4));
        } else if wire_type != STOP {
            let zigzag = self.varint()?;
            *number = (zigzag >> 1) ^ (zigzag & 1).wrapping_neg();
        }
        Some(wire_type)
    }

    fn list_header(&mut self) -> Option<ListHeader> {
        let header = self.byte()?;
        let len = if header >> 4 == LONG_LIST { self.varint()? } else { u64::from(header >> 4) };
        Some(ListHeader { len, item_type: header & 0xF })
    }

    fn binary(&mut self) -> Option<&'a [u8]> {
        let len = self.varint()?;
        self.bytes(len.try_into().ok()?)
    }

    fn varint(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    fn bytes(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    fn read_since(&self, start: &'a [u8]) -> &'a [u8] {
        &start[..start.len() - self.0.len()]
    }
}
