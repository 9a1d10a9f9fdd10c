//! What `information_schema` says of a table.

use ccf_engine::{Error, Result};

use super::Mysql;
use super::dialect::{quote_name, quote_text};
use super::legacy_text::LegacyText;
use super::values::Kind;
use super::visibility::{definition, sees_all_databases, sees_all_tables};
use crate::databases::table::HiddenReferences;
use crate::databases::{Connection, ListedTable, Reference, Table, TableColumn, TableList, TableName, WriteRules};

/// What a foreign key can do to its own rows, as `SHOW CREATE TABLE` spells it.
const CASCADES: [&str; 4] = ["ON DELETE CASCADE", "ON DELETE SET", "ON UPDATE CASCADE", "ON UPDATE SET"];

pub(super) fn tables(connection: &mut Mysql) -> Result<TableList> {
    let database = current_database(connection)?;
    let may_lack_some = !sees_all_tables(connection, &database)?;
    let database = quote_text(&database);
    let rows = connection.query(&format!(
        "SELECT TABLE_NAME FROM information_schema.TABLES
         WHERE TABLE_SCHEMA = {database} AND TABLE_TYPE IN ('BASE TABLE', 'SYSTEM VERSIONED')"
    ))?;
    let tables = rows.iter().map(|row| ListedTable::named(row.text(0))).collect();
    Ok(TableList { tables, may_lack_some })
}

fn current_database(connection: &mut Mysql) -> Result<String> {
    match connection.query("SELECT DATABASE()")?.first().map(|row| row.text(0)) {
        None | Some("") => Err(Error::Setting("the URL names no database; write mysql://user@host/database".into())),
        Some(name) => Ok(name.into()),
    }
}

/// The catalog may compare names without their case, also where two tables differ only in that.
fn is_about(schema_column: &str, table_column: &str, table: &Table) -> String {
    let [schema, name] = [&table.schema, &table.name].map(|name| quote_text(name));
    format!(
        "{schema_column} = {schema} AND {table_column} = {name}
         AND CAST({schema_column} AS BINARY) = {schema} AND CAST({table_column} AS BINARY) = {name}"
    )
}

pub(super) fn describe(connection: &mut Mysql, name: &TableName) -> Result<Option<Table>> {
    let schema = match &name.schema {
        Some(schema) => schema.text.clone(),
        None => current_database(connection)?,
    };
    let found = connection.query(&format!(
        "SELECT TABLE_SCHEMA, TABLE_NAME, TABLE_TYPE LIKE '%VIEW', t.ENGINE, TRANSACTIONS = 'YES', DATA_LENGTH,
                VERSION() LIKE '%MariaDB%'
         FROM information_schema.TABLES t LEFT JOIN information_schema.ENGINES e ON e.ENGINE = t.ENGINE
         WHERE TABLE_SCHEMA = {} AND TABLE_NAME = {}",
        quote_text(&schema),
        quote_text(&name.table.text)
    ))?;
    let Some(found) = found.iter().find(|row| row.text(1) == name.table.text).or(found.first()) else {
        return Ok(None);
    };
    let product = if found.is_true(6) { "MariaDB" } else { "MySQL" };
    let engine = found.text(3);
    let (kind, why_never_written) = if found.is_true(2) {
        (format!("{product} view"), Some("is a view".into()))
    } else if found.is_true(4) {
        (format!("{product} table"), None)
    } else {
        let why = format!("is a {engine} table, which has no transactions, so a failure would leave it half changed");
        (format!("{product} table"), Some(why))
    };
    let mut table = Table {
        sql_name: format!("{}.{}", quote_name(found.text(0)), quote_name(found.text(1))),
        schema: found.text(0).into(),
        name: found.text(1).into(),
        kind,
        is_outside_snapshot: !found.is_true(2) && !found.is_true(4),
        columns: Vec::new(),
        key: Vec::new(),
        estimated_bytes: found.number(5).unwrap_or(0),
        why_never_written,
    };
    add_columns(connection, &mut table)?;
    Ok(Some(table))
}

fn add_columns(connection: &mut Mysql, table: &mut Table) -> Result<()> {
    // The catalog leaves out the columns that the user has no right to, and this fails for them.
    connection.check_select(&format!("SELECT * FROM {}", table.sql_name))?;
    let rows = connection.query(&format!(
        "SELECT COLUMN_NAME, DATA_TYPE, COLUMN_TYPE, COALESCE(NUMERIC_SCALE, DATETIME_PRECISION), IS_NULLABLE = 'YES',
                GENERATION_EXPRESSION <> '', EXTRA LIKE '%on update%', COLUMN_KEY = 'PRI', CHARACTER_SET_NAME
         FROM information_schema.COLUMNS WHERE {} ORDER BY ORDINAL_POSITION",
        is_about("TABLE_SCHEMA", "TABLE_NAME", table)
    ))?;
    for row in rows {
        if row.is_true(7) {
            table.key.push(table.columns.len());
        }
        let kind = Kind::of(row.text(1), row.text(2), row.number(3).unwrap_or(0));
        table.columns.push(TableColumn {
            name: row.text(0).into(),
            sql_name: quote_name(row.text(0)),
            type_name: row.text(2).into(),
            is_nullable: row.is_true(4),
            is_generated: row.is_true(5),
            changes_on_update: row.is_true(6),
            codec: match LegacyText::of(row.text(8)) {
                Some(legacy) if kind == Kind::Text => Box::new(legacy),
                _ => Box::new(kind),
            },
        });
    }
    Ok(())
}

pub(super) fn write_rules(connection: &mut Mysql, table: &Table) -> Result<WriteRules> {
    let is_this_table = is_about("TABLE_SCHEMA", "TABLE_NAME", table);
    let mut select = |column: &str, catalog: &str, condition: &str| {
        connection.query(&format!("SELECT {column} FROM information_schema.{catalog} WHERE {condition}"))
    };
    let indexed = select("COLUMN_NAME", "STATISTICS", &is_this_table)?;
    let unique =
        select("INDEX_NAME, COLUMN_NAME", "STATISTICS", &format!("{is_this_table} AND NON_UNIQUE = 0 ORDER BY 1"))?;
    let triggers = select("1", "TRIGGERS", &is_about("EVENT_OBJECT_SCHEMA", "EVENT_OBJECT_TABLE", table))?;

    let definition = definition(connection, table)?;
    let indexed = match definition {
        Some(_) => Vec::from_iter(indexed.iter().filter_map(|row| position_of(table, row.text(0)))),
        None => Vec::from_iter(0..table.columns.len()),
    };
    let follows_a_parent = |definition: String| CASCADES.iter().any(|action| definition.contains(action));
    Ok(WriteRules {
        references: references(connection, table)?,
        hidden_references: hidden_references(connection, table, &indexed)?,
        unique_keys: table.columns_of_indexes(&unique),
        has_triggers: !triggers.is_empty(),
        // MySQL shows a trigger only to those who may create one, so any table may have some. A trigger may not
        // change its own table. It can only change one that a foreign key of this table follows.
        may_change_itself: definition.is_none_or(follows_a_parent),
        ..WriteRules::default()
    })
}

/// A foreign key can point only at columns that have an index.
fn hidden_references(connection: &mut Mysql, table: &Table, indexed: &[usize]) -> Result<Vec<HiddenReferences>> {
    if indexed.is_empty() || sees_all_databases(connection)? {
        return Ok(Vec::new());
    }
    let mut hidden = vec![HiddenReferences {
        columns: indexed.into(),
        are_in_other_databases: true,
        why: "this user cannot see all databases, nor their foreign keys; grant REFERENCES on *.*, or if no other \
              database points at this table, add foreign-keys=same-database to the parameters of its URL"
            .into(),
    }];
    if !sees_all_tables(connection, &table.schema)? {
        let database = quote_name(&table.schema);
        hidden.push(HiddenReferences {
            columns: indexed.into(),
            are_in_other_databases: false,
            why: format!(
                "this user cannot see all tables of {database}, nor their foreign keys; grant SELECT on {database}.*"
            ),
        });
    }
    Ok(hidden)
}

/// The names of columns have no case.
fn position_of(table: &Table, name: &str) -> Option<usize> {
    table.columns.iter().position(|column| column.name.to_lowercase() == name.to_lowercase())
}

/// MariaDB tells the rules of a foreign key only to those who may change its table. Unknown rules are taken to cascade.
fn references(connection: &mut Mysql, table: &Table) -> Result<Vec<Reference>> {
    let rows = connection.query(&format!(
        "SELECT k.TABLE_SCHEMA, k.TABLE_NAME, k.CONSTRAINT_NAME, COLUMN_NAME, REFERENCED_COLUMN_NAME,
                DELETE_RULE IN ('RESTRICT', 'NO ACTION'), UPDATE_RULE IN ('RESTRICT', 'NO ACTION')
         FROM information_schema.KEY_COLUMN_USAGE k LEFT JOIN information_schema.REFERENTIAL_CONSTRAINTS r
           ON r.CONSTRAINT_SCHEMA = k.CONSTRAINT_SCHEMA AND r.CONSTRAINT_NAME = k.CONSTRAINT_NAME
             AND r.TABLE_NAME = k.TABLE_NAME
         WHERE {} ORDER BY 1, 2, 3, ORDINAL_POSITION",
        is_about("k.REFERENCED_TABLE_SCHEMA", "k.REFERENCED_TABLE_NAME", table)
    ))?;
    let references = rows.chunk_by(|one, next| one.0[..3] == next.0[..3]).map(|pairs| Reference {
        from_table: format!("{}.{}", quote_name(pairs[0].text(0)), quote_name(pairs[0].text(1))),
        from_columns: pairs.iter().map(|pair| quote_name(pair.text(3))).collect(),
        columns: pairs.iter().filter_map(|pair| position_of(table, pair.text(4))).collect(),
        acts_on_delete: !pairs[0].is_true(5),
        acts_on_update: !pairs[0].is_true(6),
    });
    Ok(references.collect())
}
