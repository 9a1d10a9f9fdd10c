//! A row of the differences as one JSON object.

use ahash::AHashSet;

use super::keyed::{Annotation, ShownRow};
use crate::schema::{Layout, RecordKind};
use crate::value::json::{is_literal, write_string};
use crate::value::{Cell, Tag, hex};

#[derive(Clone, Debug)]
pub(super) struct JsonRows<'a> {
    layout: &'a Layout,
    /// The names of the columns, with a number after those that repeat.
    keys: Vec<String>,
}

impl<'a> JsonRows<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        let mut used = AHashSet::new();
        let mut keys = Vec::new();
        for name in layout.columns() {
            let mut key = name.to_owned();
            let mut copy = 1;
            while !used.insert(key.clone()) {
                copy += 1;
                key = format!("{name}_{copy}");
            }
            keys.push(key);
        }
        Self { layout, keys }
    }

    /// Appends the object, without a line end.
    pub fn write(&self, row: ShownRow<'_>, out: &mut Vec<u8>) {
        out.extend(format!(r#"{{"count_a":{},"count_b":{},"#, row.count_a, row.count_b).bytes());
        if self.layout.is_table() {
            out.extend(br#""row":"#);
            self.write_cells(row.record, out);
        } else {
            out.extend(br#""record":"#);
            let tag = if self.layout.record_kind() == RecordKind::Integer { Tag::Literal } else { Tag::Text };
            for text in self.layout.values(row.record).into_iter().flatten() {
                write_cell(&Cell { text: text.into(), tag }, out);
            }
        }
        if let Some(Annotation { change, columns }) = row.annotation {
            let names: serde_json::Value = columns.iter().map(|&column| self.keys[column].as_str()).collect();
            out.extend(format!(r#","change":"{change}","changed_columns":{names}"#).bytes());
        }
        out.push(b'}');
    }

    fn write_cells(&self, record: &[u8], out: &mut Vec<u8>) {
        out.push(b'{');
        for (position, (column, cell)) in self.layout.present_cells(record).enumerate() {
            if position > 0 {
                out.push(b',');
            }
            write_string(&self.keys[column], out);
            out.push(b':');
            write_cell(&cell, out);
        }
        out.push(b'}');
    }
}

fn write_cell(cell: &Cell<'_>, out: &mut Vec<u8>) {
    if cell.is_null() {
        out.extend(b"null");
        return;
    }
    match std::str::from_utf8(&cell.text) {
        Ok(text) if cell.tag == Tag::Literal && is_literal(&cell.text) => out.extend(text.bytes()),
        Ok(text) => write_string(text, out),
        Err(_) => out.extend(format!(r#"{{"hex":"{}"}}"#, hex(&cell.text)).bytes()),
    }
}
