//! All tables of two databases, each of which is seen in one snapshot.

use ccf_datasets::sides::{DataSide, ListedTable, Snapshot, TableList};
use ccf_datasets::{Dataset, Rules};
use ccf_engine::{Error, Result, Side};

use crate::options::SessionOptions;
use crate::remote::{RemoteDatabase, RemoteSide};
use crate::run::Opened;
use crate::sides::Sides;
use crate::usage::Stopwatch;

/// Two databases that are open. Their tables are compared one pair after another.
#[derive(Debug)]
pub struct Databases {
    catalogs: [Catalog; 2],
    pairs: Vec<TablePair>,
    notes: Vec<String>,
    options: SessionOptions,
}

#[derive(Debug)]
pub(crate) enum Catalog {
    Here(Snapshot),
    Remote(RemoteDatabase),
}

/// The tables that have one name, in A and in B. At least one is there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TablePair {
    tables: [Option<ListedTable>; 2],
}

impl TablePair {
    /// Whether both sides have it, under names that differ in case.
    pub fn is_matched_loosely(&self) -> bool {
        let [Some(a), Some(b)] = &self.tables else {
            return false;
        };
        a.name != b.name || a.schema.as_ref().zip(b.schema.as_ref()).is_some_and(|(of_a, of_b)| of_a != of_b)
    }

    /// As SQL spells it, if that side has the table.
    pub fn name(&self, side: Side) -> Option<String> {
        self.tables[side.index()].as_ref().map(ListedTable::to_string)
    }

    fn table(&self, side: Side) -> Result<&ListedTable> {
        self.tables[side.index()].as_ref().ok_or_else(|| Error::Setting(format!("{side} has no such table")))
    }
}

impl Databases {
    pub(crate) fn new(catalogs: [Catalog; 2], options: &SessionOptions) -> Result<Self> {
        if options.index.is_some() {
            let flag = options.option_style.name("index");
            return Err(Error::Setting(format!("a database is read whole each time, so {flag} cannot speed up two")));
        }
        let lists = [catalogs[0].tables()?, catalogs[1].tables()?];
        let in_doubt = Side::BOTH.into_iter().filter(|side| lists[side.index()].may_lack_some);
        let notes =
            in_doubt.map(|side| format!("{side} shows this user only the tables that it has a right to")).collect();
        let pairs = pair_by_name(lists.map(|list| list.tables));
        if pairs.is_empty() {
            return Err(Error::Setting("neither database has a table that this user can see".into()));
        }
        Ok(Self { catalogs, pairs, notes, options: options.clone() })
    }

    /// In the order of their schemas and names.
    pub fn pairs(&self) -> &[TablePair] {
        &self.pairs
    }

    /// Why there may be more tables than that, in words.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Opens a pair that both sides have. What comes of the pair before must have been dropped.
    pub fn open(&self, pair: &TablePair) -> Result<Opened> {
        let stopwatch = Stopwatch::start();
        let (tables, rules) = match &self.catalogs {
            [Catalog::Remote(a), Catalog::Remote(b)] => self.open_through_relay([a, b], pair)?,
            [Catalog::Here(_), _] => self.open_beginning_with(Side::A, pair)?,
            _ => self.open_beginning_with(Side::B, pair)?,
        };
        let sides = Sides::agree(tables, &rules, false)?;
        Opened::new(sides, &self.options, self.options.resources(), stopwatch)
    }

    /// The side here comes first, since its columns decide which rules apply.
    fn open_beginning_with(&self, near: Side, pair: &TablePair) -> Result<([Dataset; 2], Rules)> {
        let near_table = self.open_table(near, pair, &self.options.rules)?;
        let rules = near_table.description().without_absent_columns(&self.options.rules);
        let far_table = self.open_table(near.other(), pair, &rules)?;
        Ok((near.order(near_table, far_table), rules))
    }

    /// A server is told the rules when it opens a table, so A's is opened once more if its columns change them.
    fn open_through_relay(&self, [a, b]: [&RemoteDatabase; 2], pair: &TablePair) -> Result<([Dataset; 2], Rules)> {
        let mut of_a = a.table(pair.table(Side::A)?, &self.options.rules)?;
        let rules = of_a.description().without_absent_columns(&self.options.rules);
        if rules != self.options.rules {
            drop(of_a);
            of_a = a.table(pair.table(Side::A)?, &rules)?;
        }
        let of_b = b.table(pair.table(Side::B)?, &rules)?;
        Ok((RemoteSide::relayed([of_a, of_b])?.map(Dataset::new), rules))
    }

    fn open_table(&self, side: Side, pair: &TablePair, rules: &Rules) -> Result<Dataset> {
        let table = pair.table(side)?;
        match &self.catalogs[side.index()] {
            Catalog::Here(snapshot) => snapshot.table(table, &self.options.reading[side.index()]),
            Catalog::Remote(database) => database.table(table, rules).map(Dataset::new),
        }
    }
}

impl Catalog {
    fn tables(&self) -> Result<TableList> {
        match self {
            Self::Here(snapshot) => snapshot.tables(),
            Self::Remote(database) => Ok(database.tables.clone()),
        }
    }
}

/// Names match without their case, if that leaves no choice: databases fold it in different ways.
fn pair_by_name([of_a, of_b]: [Vec<ListedTable>; 2]) -> Vec<TablePair> {
    // Between two databases with schemas, no search path has a say.
    let all_have_schemas = of_a.iter().chain(&of_b).all(|table| table.schema.is_some());
    let mut by_folded_name = std::collections::BTreeMap::<_, [Vec<ListedTable>; 2]>::new();
    for (side, tables) in [of_a, of_b].into_iter().enumerate() {
        for table in tables {
            let schema = if all_have_schemas { table.schema.as_ref() } else { table.needed_schema() };
            let folded = (schema.map(|schema| schema.to_lowercase()), table.name.to_lowercase());
            by_folded_name.entry(folded).or_default()[side].push(table);
        }
    }
    let mut pairs = Vec::new();
    for [in_a, mut in_b] in by_folded_name.into_values() {
        let has_no_choice = in_a.len() == 1 && in_b.len() == 1;
        for table in in_a {
            let is_same =
                |other: &ListedTable| other.name == table.name && (other.schema == table.schema || !all_have_schemas);
            let partner = in_b.iter().position(|other| has_no_choice || is_same(other));
            pairs.push(TablePair { tables: [Some(table), partner.map(|position| in_b.remove(position))] });
        }
        pairs.extend(in_b.into_iter().map(|table| TablePair { tables: [None, Some(table)] }));
    }
    pairs
}
