//! What SQLite's pragmas say of a table.

use ccf_engine::Result;

use super::dialect::{quote_name, quote_text};
use super::values::Affinity;
use crate::databases::{Connection, ListedTable, Reference, Table, TableColumn, WriteRules};

/// Without the tables in which a virtual one keeps its data.
pub(super) fn tables(connection: &mut dyn Connection) -> Result<Vec<ListedTable>> {
    let rows = connection.query(
        "SELECT name FROM pragma_table_list
         WHERE schema = 'main' AND type IN ('table', 'virtual') AND name NOT GLOB 'sqlite_*'",
    )?;
    Ok(rows.iter().map(|row| ListedTable::named(row.text(0))).collect())
}

pub(super) fn describe(connection: &mut dyn Connection, name: &str) -> Result<Option<Table>> {
    let name = quote_text(name.as_bytes());
    let found = connection.query(&format!("SELECT name, type FROM pragma_table_list({name}) WHERE schema = 'main'"))?;
    let Some(found) = found.first() else {
        return Ok(None);
    };
    let (kind, why_never_written) = match found.text(1) {
        "table" => ("table", None),
        "view" => ("view", Some("is a view")),
        "virtual" => ("virtual table", Some("is a virtual table, whose module may not roll back")),
        _ => ("table", Some("holds the data of a virtual table")),
    };
    let mut table = Table {
        sql_name: quote_name(found.text(0)),
        schema: "main".into(),
        name: found.text(0).into(),
        kind: format!("SQLite {kind}"),
        is_outside_snapshot: false,
        columns: Vec::new(),
        key: Vec::new(),
        estimated_bytes: 0,
        why_never_written: why_never_written.map(String::from),
    };
    // `hidden` is 1 for what a virtual table adds by itself, and 2 or 3 for a generated column.
    let columns = format!(
        "SELECT name, type, NOT \"notnull\", hidden > 1, pk > 0 FROM pragma_table_xinfo({name}) WHERE hidden <> 1"
    );
    for row in connection.query(&columns)? {
        if row.is_true(4) {
            table.key.push(table.columns.len());
        }
        table.columns.push(TableColumn {
            name: row.text(0).into(),
            sql_name: quote_name(row.text(0)),
            type_name: if row.text(1).is_empty() { "ANY".into() } else { row.text(1).into() },
            is_nullable: row.is_true(2),
            is_generated: row.is_true(3),
            changes_on_update: false,
            codec: Box::new(Affinity::of(row.text(1))),
        });
    }
    Ok(Some(table))
}

pub(super) fn write_rules(connection: &mut dyn Connection, table: &Table) -> Result<WriteRules> {
    let name = quote_text(table.name.as_bytes());
    let resolves_conflicts =
        connection.query(&format!("SELECT 1 FROM sqlite_schema WHERE name = {name} AND sql LIKE '%conflict%'"))?;
    let triggers = connection
        .query(&format!("SELECT 1 FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = {name} COLLATE NOCASE"))?;
    let unique = connection.query(&format!(
        "SELECT list.name, info.name FROM pragma_index_list({name}) AS list, pragma_index_info(list.name) AS info
         WHERE list.\"unique\" ORDER BY 1"
    ))?;
    Ok(WriteRules {
        unique_keys: table.columns_of_indexes(&unique),
        references: references(connection, table)?,
        has_triggers: !triggers.is_empty(),
        may_change_itself: true,
        // `ON CONFLICT REPLACE` would delete the row that is in the way.
        conflict_clause: if resolves_conflicts.is_empty() { "" } else { " OR ABORT" },
        ..WriteRules::default()
    })
}

fn references(connection: &mut dyn Connection, table: &Table) -> Result<Vec<Reference>> {
    let name = quote_text(table.name.as_bytes());
    // A foreign key that names no columns points at the primary key.
    let rows = connection.query(&format!(
        "SELECT child.name, pair.id, pair.\"from\",
                (SELECT name FROM pragma_table_xinfo({name})
                 WHERE iif(pair.\"to\" IS NULL, pk = pair.seq + 1, name = pair.\"to\" COLLATE NOCASE)),
                on_delete IN ('RESTRICT', 'NO ACTION'), on_update IN ('RESTRICT', 'NO ACTION')
         FROM sqlite_schema AS child, pragma_foreign_key_list(child.name) AS pair
         WHERE child.type = 'table' AND pair.\"table\" = {name} COLLATE NOCASE ORDER BY child.name, pair.id, pair.seq"
    ))?;
    let references = rows.chunk_by(|one, next| one.0[..2] == next.0[..2]).map(|pairs| Reference {
        from_table: quote_name(pairs[0].text(0)),
        from_columns: pairs.iter().map(|pair| quote_name(pair.text(2))).collect(),
        columns: pairs.iter().filter_map(|pair| table.column_named(pair.text(3))).collect(),
        acts_on_delete: !pairs[0].is_true(4),
        acts_on_update: !pairs[0].is_true(5),
    });
    Ok(references.collect())
}
