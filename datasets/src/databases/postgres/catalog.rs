//! What PostgreSQL's catalog says of a table.

use ccf_engine::{Error, Result};

use super::dialect::{quote_name, quote_text, regclass};
use super::values::{Kind, PostgresCodec};
use crate::databases::dialect::in_quotes;
use crate::databases::table_name::Identifier;
use crate::databases::{Connection, ListedTable, Reference, Sequence, Table, TableColumn, TableName, WriteRules};

/// The rows of `pg_locks` that are this session's locks on tables.
const IS_OWN_LOCK: &str = "pid = pg_backend_pid() AND locktype = 'relation'";

pub(super) fn tables(connection: &mut dyn Connection) -> Result<Vec<ListedTable>> {
    let rows = connection.query(
        "SELECT nspname, relname, pg_table_is_visible(pg_class.oid)
         FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
         WHERE relkind IN ('r', 'p') AND NOT relispartition AND nspname !~ '^pg_' AND nspname <> 'information_schema'",
    )?;
    let listed = rows.iter().map(|row| ListedTable {
        schema: Some(row.text(0).into()),
        needs_schema: !row.is_true(2),
        name: row.text(1).into(),
    });
    Ok(listed.collect())
}

/// A name without quotes is that in lower case, as in SQL; or else as it is written.
pub(super) fn describe(connection: &mut dyn Connection, name: &TableName) -> Result<Option<Table>> {
    let found_as = |folds: bool| {
        let quoted = |part: &Identifier| {
            let text = if folds && !part.is_quoted { part.text.to_ascii_lowercase() } else { part.text.clone() };
            in_quotes(&text, '"')
        };
        let parts = Vec::from_iter(name.schema.iter().chain([&name.table]).map(quoted));
        format!("to_regclass({})", quote_text(&parts.join(".")))
    };
    let found = connection.query(&format!(
        "SELECT c.oid, nspname, relname, relkind, relpages * current_setting('block_size')::int8,
                EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid),
                EXISTS (SELECT FROM pg_partition_tree(c.oid) JOIN pg_foreign_table ON ftrelid = relid)
         FROM pg_class c JOIN pg_namespace ON pg_namespace.oid = relnamespace
         WHERE c.oid = coalesce({}, {}) AND relkind IN ('r', 'p', 'v', 'm', 'f')",
        found_as(true),
        found_as(false)
    ))?;
    let Some(found) = found.first() else {
        return Ok(None);
    };
    let (kind, why_never_written) = match found.text(3) {
        "v" => ("view", Some("is a view")),
        "m" => ("materialized view", Some("is a materialized view")),
        "f" => ("foreign table", Some("is a foreign table, whose server commits by itself")),
        "p" if found.is_true(6) => {
            ("table", Some("has a foreign table for a partition, whose server commits by itself"))
        }
        "r" if found.is_true(5) => {
            ("table", Some("has tables that inherit from it, so a new row could belong in any of them"))
        }
        _ => ("table", None),
    };
    let mut table = Table {
        sql_name: format!("{}.{}", quote_name(found.text(1)), quote_name(found.text(2))),
        schema: found.text(1).into(),
        name: found.text(2).into(),
        kind: format!("PostgreSQL {kind}"),
        is_outside_snapshot: found.text(3) == "f" || found.is_true(6),
        columns: Vec::new(),
        key: Vec::new(),
        estimated_bytes: found.number(4).unwrap_or(0),
        why_never_written: why_never_written.map(String::from),
    };
    add_columns(connection, found.number(0).unwrap_or(0), &mut table)?;
    Ok(Some(table))
}

fn add_columns(connection: &mut dyn Connection, oid: u32, table: &mut Table) -> Result<()> {
    let rows = connection.query(&format!(
        "SELECT attname, NOT attnotnull, attgenerated <> '', attnum = ANY (conkey), atttypid, atttypmod,
                format_type(atttypid, atttypmod)
         FROM pg_attribute LEFT JOIN pg_constraint ON conrelid = attrelid AND contype = 'p'
         WHERE attrelid = {oid} AND attnum > 0 AND NOT attisdropped ORDER BY attnum"
    ))?;
    for row in rows {
        if row.is_true(3) {
            table.key.push(table.columns.len());
        }
        let codec = codec_of(connection, row.number(4).unwrap_or(0), row.number(5).unwrap_or(-1), row.text(6))?;
        table.columns.push(TableColumn {
            name: row.text(0).into(),
            sql_name: quote_name(row.text(0)),
            type_name: codec.type_name.clone(),
            is_nullable: row.is_true(1),
            is_generated: row.is_true(2),
            changes_on_update: false,
            codec: Box::new(codec),
        });
    }
    Ok(())
}

/// A domain has the codec of the type under it.
fn codec_of(connection: &mut dyn Connection, oid: u32, modifier: i32, type_name: &str) -> Result<PostgresCodec> {
    let of_kind = |kind| Ok(PostgresCodec { kind, type_name: type_name.into() });
    if let Some(kind) = Kind::built_in(oid, modifier) {
        return of_kind(kind);
    }
    let found = connection.query(&format!(
        "SELECT typtype, typbasetype, typtypmod, format_type(typbasetype, typtypmod),
                (SELECT item.oid FROM pg_type item WHERE item.oid = t.typelem AND item.typarray = t.oid)
         FROM pg_type t WHERE oid = {oid}"
    ))?;
    let Some(row) = found.first() else {
        return of_kind(Kind::Printed);
    };
    match (row.text(0), row.number(4)) {
        ("d", _) => codec_of(connection, row.number(1).unwrap_or(0), row.number(2).unwrap_or(-1), row.text(3)),
        ("e", _) => of_kind(Kind::Enum),
        (_, Some(item)) => match codec_of(connection, item, modifier, "")?.kind {
            Kind::Printed | Kind::Array(_) => of_kind(Kind::Printed),
            item => of_kind(Kind::Array(Box::new(item))),
        },
        _ => of_kind(Kind::Printed),
    }
}

/// To a snapshot from before a `TRUNCATE` or a rewriting `ALTER TABLE`, the table looks empty. The catalog of the
/// snapshot then names another file than the server uses. This looks at all that the transaction has locked.
pub(super) fn check_none_was_rewritten(connection: &mut dyn Connection) -> Result<()> {
    let rewritten = connection.query(&format!(
        "SELECT relation::regclass FROM pg_locks LEFT JOIN pg_class ON pg_class.oid = relation
         WHERE {IS_OWN_LOCK}
           AND (relkind IS NULL OR relkind IN ('r', 'm') AND relfilenode NOT IN (0, pg_relation_filenode(relation)))"
    ))?;
    match rewritten.first() {
        Some(row) => {
            Err(Error::Data(format!("{} was emptied or rebuilt after the snapshot began; run again", row.text(0))))
        }
        None => Ok(()),
    }
}

/// A select of the table's oid and those of its partitions.
fn with_partitions(table: &Table) -> String {
    let table = regclass(&table.schema, &table.name);
    format!("SELECT {table} UNION SELECT relid FROM pg_partition_tree({table})")
}

pub(super) fn write_rules(connection: &mut dyn Connection, table: &Table) -> Result<WriteRules> {
    let tables = with_partitions(table);
    let hooks = connection.query(&format!(
        "SELECT FROM pg_trigger WHERE tgrelid IN ({tables}) AND NOT tgisinternal
         UNION ALL SELECT FROM pg_rewrite WHERE ev_class IN ({tables})"
    ))?;
    let unique = connection.query(&format!(
        "SELECT indexrelid, attname FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY (indkey)
         WHERE indisunique AND indrelid IN ({tables}) ORDER BY 1"
    ))?;
    Ok(WriteRules {
        unique_keys: table.columns_of_indexes(&unique),
        references: references(connection, table)?,
        sequences: sequences(connection, table)?,
        has_triggers: !hooks.is_empty(),
        may_change_itself: !hooks.is_empty(),
        ..WriteRules::default()
    })
}

fn references(connection: &mut dyn Connection, table: &Table) -> Result<Vec<Reference>> {
    // The copies of a foreign key for partitions say nothing more than the key itself.
    let rows = connection.query(&format!(
        "WITH found AS (SELECT * FROM pg_constraint WHERE contype = 'f' AND confrelid IN ({}))
         SELECT found.oid, nspname, relname, own.attname, target.attname,
                confdeltype IN ('c', 'n', 'd'), confupdtype IN ('c', 'n', 'd')
         FROM found CROSS JOIN unnest(conkey, confkey) AS pair (own_number, target_number)
           JOIN pg_class ON pg_class.oid = conrelid JOIN pg_namespace ON pg_namespace.oid = relnamespace
           JOIN pg_attribute own ON own.attrelid = conrelid AND own.attnum = own_number
           JOIN pg_attribute target ON target.attrelid = confrelid AND target.attnum = target_number
         WHERE conparentid NOT IN (SELECT oid FROM found) ORDER BY found.oid",
        with_partitions(table)
    ))?;
    let references = rows.chunk_by(|one, next| one.text(0) == next.text(0)).map(|pairs| Reference {
        from_table: format!("{}.{}", quote_name(pairs[0].text(1)), quote_name(pairs[0].text(2))),
        from_columns: pairs.iter().map(|pair| quote_name(pair.text(3))).collect(),
        columns: pairs.iter().filter_map(|pair| table.column_named(pair.text(4))).collect(),
        acts_on_delete: pairs[0].is_true(5),
        acts_on_update: pairs[0].is_true(6),
    });
    Ok(references.collect())
}

/// Those of identity columns, and those that the default of a column of integers takes from.
fn sequences(connection: &mut dyn Connection, table: &Table) -> Result<Vec<Sequence>> {
    let oid = regclass(&table.schema, &table.name);
    let rows = connection.query(&format!(
        "SELECT attname, nspname, relname, seqincrement > 0, seqmin, seqmax
         FROM (SELECT objid, refobjsubid FROM pg_depend
               WHERE classid = 'pg_class'::regclass AND refobjid = {oid} AND deptype = 'i'
               UNION SELECT refobjid, adnum FROM pg_attrdef
                 JOIN pg_depend ON classid = 'pg_attrdef'::regclass AND objid = pg_attrdef.oid
               WHERE adrelid = {oid}) AS used (sequence, number)
           JOIN pg_sequence ON seqrelid = sequence JOIN pg_attribute ON attrelid = {oid} AND attnum = number
           JOIN pg_class ON pg_class.oid = sequence JOIN pg_namespace ON pg_namespace.oid = relnamespace
         WHERE atttypid IN (20, 21, 23) ORDER BY attnum"
    ))?;
    let sequences = rows.iter().map(|row| {
        let column = quote_name(row.text(0));
        let name = format!("{}.{}", quote_name(row.text(1)), quote_name(row.text(2)));
        let (furthest, is_past) = if row.is_true(3) { ("max", ">") } else { ("min", "<") };
        let if_behind = format!(
            "FROM (SELECT {furthest}({column}) AS used FROM {} WHERE {column} BETWEEN {} AND {}) AS numbers, {name} \
             WHERE (used {is_past} last_value OR used = last_value AND NOT is_called)",
            table.sql_name,
            row.text(4),
            row.text(5)
        );
        Sequence {
            advance: format!("SELECT setval({}, used) {if_behind}", regclass(row.text(1), row.text(2))),
            cannot_advance: format!(
                "SELECT {if_behind} AND NOT has_sequence_privilege({}, 'UPDATE')",
                regclass(row.text(1), row.text(2))
            ),
            name,
        }
    });
    Ok(sequences.collect())
}

/// The server's own statistics. They may be turned off, and have nothing on the rows behind a view or a parent by
/// inheritance. Nor do they count a `TRUNCATE` or a `DROP`, which show by the lock that they take.
pub(super) fn count_of_changes(connection: &mut dyn Connection, table: &Table) -> Result<Option<u64>> {
    if table.why_never_written.is_some() {
        return Ok(None);
    }
    let rows = connection.query(&format!(
        "SELECT sum(n_tup_ins + n_tup_upd + n_tup_del) FROM pg_stat_xact_all_tables
         WHERE relid IN ({}) AND current_setting('track_counts')::boolean
           AND NOT EXISTS (SELECT FROM pg_locks WHERE {IS_OWN_LOCK} AND mode = 'AccessExclusiveLock')",
        with_partitions(table)
    ))?;
    Ok(rows.first().and_then(|row| row.number(0)))
}

/// The rows that the transaction has changed in any table.
pub(super) fn count_of_all_changes(connection: &mut dyn Connection) -> Result<Option<u64>> {
    let rows = connection.query(&format!(
        "SELECT sum(pg_stat_get_xact_tuples_inserted(relation) + pg_stat_get_xact_tuples_updated(relation)
                    + pg_stat_get_xact_tuples_deleted(relation))
         FROM pg_locks WHERE {IS_OWN_LOCK} AND mode = 'RowExclusiveLock'"
    ))?;
    Ok(rows.first().and_then(|row| row.number(0)))
}
