//! Tables of SQLite, which need no server. `python/tests/libraries/databases/` has all three databases.

use std::collections::BTreeMap;

use rusqlite::Connection;

use crate::Place;
use crate::dashboard::Terminal;
use crate::remote::rsh;

fn database(place: &Place, name: &str, sql: &str) -> Connection {
    let connection = Connection::open(place.path(name)).unwrap();
    connection.execute_batch(sql).unwrap();
    connection
}

/// The copies of each row.
fn counts(connection: &Connection, table: &str) -> BTreeMap<String, i64> {
    let sql = format!("SELECT quote(n) || ',' || quote(v), count(*) FROM {table} GROUP BY 1");
    let mut statement = connection.prepare(&sql).unwrap();
    statement.query_map([], |row| Ok((row.get(0)?, row.get(1)?))).unwrap().map(Result::unwrap).collect()
}

#[test]
fn a_sync_and_its_script_give_each_row_the_count_that_a_map_predicts() {
    let values = ["NULL", "1", "'1'", "x'31'", "0.1", "''", "'a'", "'A'", "'it''s'", "char(10)"];
    for seed in 0..12 {
        let mut random = fastrand::Rng::with_seed(seed);
        let place = Place::with(&[]);
        let connection =
            database(&place, "app.db", "CREATE TABLE a (n, v COLLATE NOCASE); CREATE TABLE b (n, v COLLATE NOCASE)");
        let mut row = || format!("({}, {})", random.u8(..4), values[random.usize(..values.len())]);
        for table in ["a", "b"] {
            let rows = Vec::from_iter((0..60).map(|_| row())).join(", ");
            connection.execute_batch(&format!("INSERT INTO {table} VALUES {rows}")).unwrap();
        }
        let mut expected = counts(&connection, "a");
        match seed % 4 {
            0 => drop(place.run("ccf sync app.db#a app.db#b --mirror").exits(0)),
            1 => drop(place.run(&format!("ccf sync app.db#a there:app.db#b --mirror {}", rsh(""))).exits(0)),
            2 => connection.execute_batch(&place.run("ccf diff app.db#a app.db#b --output sql").exits(1).out).unwrap(),
            _ => {
                for (row, in_b) in counts(&connection, "b") {
                    expected.entry(row).and_modify(|in_a| *in_a = in_b.max(*in_a)).or_insert(in_b);
                }
                place.run("ccf sync app.db#a app.db#b").exits(0);
            }
        }
        assert_eq!([counts(&connection, "a"), counts(&connection, "b")], [expected.clone(), expected], "seed {seed}");
    }
}

#[test]
fn values_are_marked_only_between_two_columns_of_sqlite() {
    let place = Place::with(&[("t.csv", b"v\n1\n1\n1\n")]);
    database(&place, "app.db", "CREATE TABLE t (v); INSERT INTO t VALUES (1), ('1'), (x'31'); CREATE TABLE none (v)");
    place.run("ccf diff app.db#t app.db#none").exits(1).prints("count_a,count_b,v\n1,0,'1'\n1,0,1\n1,0,x'31'\n");
    place.run("ccf diff app.db#t t.csv").exits(0);
}

#[test]
fn all_tables_have_a_line_each_here_and_on_another_host() {
    let place = Place::with(&[]);
    let both = "CREATE TABLE same (n); CREATE TABLE t (n); INSERT INTO t VALUES (1);";
    database(&place, "a.db", &format!("{both} INSERT INTO t VALUES (1); CREATE TABLE \"Own\" (n)"));
    database(&place, "b.db", both);
    let lines = "only in A  \"Own\"\nequal      same   0 rows\n\
                 different  t      B lacks 1 of the 2 rows of A, and A lacks 0 of the 1 of B\n";
    for b in ["b.db", "there:b.db"] {
        place
            .run(&format!("ccf diff a.db {b} {}", rsh("")))
            .exits(1)
            .prints(lines)
            .says("3 tables: 1 equal, 1 different");
    }
    place.run("ccf diff a.db a.db --format lines").exits(0).says("(lines");
    place.run("ccf sync a.db b.db").fails("as in 'a.db#Own'");
    place.run(&format!("ccf diff a.db#t there:b.db {}", rsh(""))).fails("as in 'there:b.db#same'");
    place
        .run(&format!("mkdir root && ccf diff a.db there:../b.db {}", rsh("--root root")))
        .fails("outside the directory");
}

#[test]
fn a_damaged_file_is_an_error() {
    let place = Place::with(&[]);
    database(&place, "a.db", "CREATE TABLE t (v); INSERT INTO t VALUES (zeroblob(20000))");
    place.write("cut.db", &place.read("a.db")[..10_000]);
    place.run("ccf diff a.db#t cut.db#t").fails("cut.db#t");
}

#[test]
fn the_dashboard_repairs_a_table_and_hides_a_password() {
    let place = Place::with(&[]);
    let connection =
        database(&place, "app.db", "CREATE TABLE a (n, v); CREATE TABLE b (n, v); INSERT INTO a VALUES (1, 'x')");
    Terminal::start(&place, "ccf dashboard app.db#a app.db#b")
        .shows("only in A 1")
        .press("a")
        .shows("Union")
        .press("y")
        .shows("synced");
    assert_eq!(counts(&connection, "b"), counts(&connection, "a"));

    let is_hidden = |screen: &vt100::Screen| {
        screen.contents().contains("mysql://me@db/shop#t") && !screen.contents().contains("secret")
    };
    let mut terminal = Terminal::start(&place, "ccf dashboard");
    terminal.shows("choose below").press("/mysql://me:secret@db/shop#t").until("the URL alone", is_hidden);
    terminal.press("\r").shows("choose below").until("the URL alone", is_hidden);
}
