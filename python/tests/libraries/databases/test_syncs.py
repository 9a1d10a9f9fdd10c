"""What a sync does to tables with keys, generated columns and the like."""

import re
from collections import Counter

import pytest

from .checks import (
    KEYED,
    KEYLESS,
    add_child,
    add_trigger,
    assert_mirror_refused,
    assert_mirrors,
    differs,
    fails,
    numbered_rows,
    succeeds,
    two_tables,
)


def test_a_row_whose_key_stays_is_updated(db):
    a, b = two_tables(db, KEYED, "(1, 'new'), (3, 'x')", "(1, 'old'), (2, 'x')")
    add_child(db, "ON DELETE CASCADE")
    db.run("INSERT INTO child VALUES (1)")
    assert_mirrors(db, a, b)
    assert db.rows("child") == {(1,): 1}


@pytest.mark.parametrize("action", ["ON DELETE CASCADE", "ON DELETE SET NULL"])
def test_a_delete_that_would_cascade_is_refused(db, action):
    a, b = two_tables(db, KEYED, "(1, 'x')", "(1, 'x'), (2, 'x')")
    add_child(db, action)
    db.run("INSERT INTO child VALUES (2)")
    assert_mirror_refused(db, a, b, naming="would cascade")
    fails("diff", a, b, "--output", "sql", naming="would cascade")
    assert db.rows("child") == {(2,): 1}


def test_an_update_that_would_cascade_is_refused(db):
    a, b = two_tables(db, f"{KEYED} UNIQUE", "(1, 'new')", "(1, 'old')")
    add_child(db, "ON UPDATE CASCADE", "v")
    db.run("INSERT INTO child VALUES ('old')")
    assert_mirror_refused(db, a, b, naming="would cascade")


def test_no_update_cascades_through_a_column_that_is_not_compared(db):
    a, b = two_tables(db, "id int PRIMARY KEY, v int, w int GENERATED ALWAYS AS (v * 2) STORED UNIQUE", "", "")
    db.run("INSERT INTO a (id, v) VALUES (1, 5)", "INSERT INTO b (id, v) VALUES (1, 1)")
    db.run("CREATE TABLE child (w int, FOREIGN KEY (w) REFERENCES b (w) ON UPDATE SET NULL)")
    db.run("INSERT INTO child VALUES (2)")
    assert_mirror_refused(db, a, b, "--ignore-columns", "w", naming='could change the column "w"')
    db.run("DELETE FROM child")
    assert_mirrors(db, a, b, "--ignore-columns", "w")


def test_a_foreign_key_is_kept_also_if_it_is_deferred(db):
    a, b = two_tables(db, KEYED, "(1, 'x')", "(1, 'x'), (2, 'x')")
    add_child(db, "" if db.kind == "mysql" else "DEFERRABLE INITIALLY DEFERRED")
    db.run("INSERT INTO child VALUES (2)")
    assert_mirror_refused(db, a, b, naming="FOREIGN KEY" if db.kind == "sqlite" else "foreign key")


@pytest.mark.parametrize(("key", "parent", "child"), [("text COLLATE NOCASE", "'Bob'", "'bob'"), ("", "1", "'1'")])
def test_sqlite_finds_a_child_as_its_cascade_would(sqlite, key, parent, child):
    a, b = two_tables(sqlite, f"id {key} PRIMARY KEY", "", f"({parent})")
    sqlite.run("CREATE TABLE child (parent text REFERENCES b ON DELETE CASCADE)", f"INSERT INTO child VALUES ({child})")
    assert_mirror_refused(sqlite, a, b, naming="would cascade")


def test_a_parent_can_go_with_all_its_children_and_not_without(db):
    columns = "id int PRIMARY KEY, parent int"
    of_b = f"{columns}, FOREIGN KEY (parent) REFERENCES b (id) ON DELETE CASCADE"
    a, b = two_tables(db, columns, "(2, 1), (3, NULL)", "(1, NULL), (2, 1), (3, 1), (4, 2)", of_b)
    assert_mirror_refused(db, a, b, naming="would cascade")
    db.run("DELETE FROM a WHERE id = 2")
    assert_mirrors(db, a, b)


def test_sqlite_keeps_the_class_of_a_value_between_columns_of_other_types(sqlite):
    assert_mirrors(sqlite, *two_tables(sqlite, "v INTEGER", "(1), (0.5), (x'61'), ('a')", "('1')", "v"))


def test_rows_that_point_at_each_other_come_and_go_in_order(db):
    columns = "id int PRIMARY KEY, parent int"
    chain = ", ".join(f"({number}, {number + 1})" for number in range(1499, 9, -1))
    rows_of_b = "(5, NULL), (3, 5), (4, 3), (1, 4)"
    a, b = two_tables(
        db, columns, f"(1500, NULL), {chain}, (1, 10)", rows_of_b, f"{columns}, FOREIGN KEY (parent) REFERENCES b (id)"
    )
    assert_mirrors(db, a, b)


@pytest.mark.parametrize(
    ("wide", "narrow", "value"),
    [
        ("decimal(9, 3)", "decimal(9, 2)", "1.234"),
        ("time(6)", "time(0)", "'01:02:03.5'"),
        ("double precision", "float4", "0.123456789"),
        ("varchar(9)", "varchar(2)", "'abc'"),
        ("varchar(9)", "varchar(2)", "'ab '"),
        ("bigint", "smallint", "70000"),
    ],
)
def test_a_column_that_would_round_or_cut_a_value_refuses_it(served, wide, narrow, value):
    a, b = two_tables(served, f"v {wide}", f"({value})", "(NULL)", f"v {narrow}")
    before = served.rows("b")
    run = fails("sync", a, b, "--mirror", naming="nothing was written")
    assert re.search("cannot hold|too long|ut of range|the type of a column", run.errors) and served.rows("b") == before


def test_generated_columns_follow_their_rows(db):
    def columns(factor):
        return f"id int PRIMARY KEY, v int, w int GENERATED ALWAYS AS (v * {factor}) STORED"

    a, b = two_tables(db, columns(2), "", "")
    db.run("INSERT INTO a (id, v) VALUES (1, 1), (2, 2)", "INSERT INTO b (id, v) VALUES (1, 5), (3, 3)")
    assert_mirrors(db, a, b)
    db.run("DROP TABLE b", f"CREATE TABLE b ({columns(3)})", "INSERT INTO b (id, v) VALUES (1, 1)")
    assert_mirror_refused(db, a, b, naming='generated column "w"')


@pytest.mark.parametrize(
    ("kind", "numbered"),
    [
        ("postgres", "int GENERATED ALWAYS AS IDENTITY PRIMARY KEY"),
        ("postgres", "serial PRIMARY KEY"),
        ("mysql", "int AUTO_INCREMENT PRIMARY KEY"),
        ("sqlite", "integer PRIMARY KEY AUTOINCREMENT"),
    ],
)
@pytest.mark.parametrize("by_script", [False, True])
def test_new_ids_are_kept_and_not_given_out_again(new_database, kind, numbered, by_script):
    db = new_database(kind)
    a, b = two_tables(db, KEYED, "(0, 'x'), (1, 'x'), (70, 'x')", "", f"id {numbered}, v varchar(9)")
    if by_script:
        db.run_script(differs(a, b, "--output", "sql").output)
    else:
        succeeds("sync", a, b, "--mirror")
    assert db.rows("b") == db.rows("a")
    db.run("INSERT INTO b (v) VALUES ('next')")
    assert db.run("SELECT id FROM b WHERE v = 'next'")[0][0] > 70


def test_a_sequence_moves_only_forward_and_only_in_a_real_run(postgres):
    a, b = two_tables(postgres, KEYED, "(70, 'x')", "", "id serial PRIMARY KEY, v varchar(9)")
    succeeds("sync", a, b, "--mirror", "--dry-run")
    assert postgres.run("SELECT nextval('b_id_seq')") == [(1,)]
    postgres.add_user("writer", "pw", ["ALL ON a, b", "USAGE, SELECT ON b_id_seq"])
    assert_mirror_refused(postgres, a, postgres.url("b", login="writer:pw"), naming="b_id_seq")
    postgres.run("ALTER SEQUENCE b_id_seq RESTART 1000")
    assert_mirrors(postgres, a, b)
    assert postgres.run("SELECT nextval('b_id_seq')") == [(1000,)]


def test_a_column_that_an_update_would_stamp_keeps_its_value(mysql):
    columns = f"{KEYED}, at timestamp DEFAULT CURRENT_TIMESTAMP ON UPDATE CURRENT_TIMESTAMP"
    assert_mirrors(mysql, *two_tables(mysql, columns, "(1, 'new', '2020-01-01')", "(1, 'old', '2020-01-01')"))


@pytest.mark.parametrize("key", ["", ", PRIMARY KEY (id)"])
def test_partitions_are_changed_as_one_table(served, key):
    a, b = two_tables(served, KEYLESS, "(1, 'x'), (11, 'new'), (12, 'x')", "")
    served.run("DROP TABLE b")
    if served.kind == "postgres":
        served.run(f"CREATE TABLE b ({KEYLESS}{key}) PARTITION BY RANGE (id)")
        served.run(
            "CREATE TABLE low PARTITION OF b FOR VALUES FROM (0) TO (10)", "CREATE TABLE high PARTITION OF b DEFAULT"
        )
    else:
        served.run(f"CREATE TABLE b ({KEYLESS}{key}) PARTITION BY HASH (id) PARTITIONS 2")
    served.run("INSERT INTO b VALUES (1, 'x'), (11, 'old'), (2, 'x'), (12, 'x')")
    assert_mirrors(served, a, b)


def test_what_cannot_be_changed_safely_is_refused_by_name(db):
    a, b = two_tables(db, KEYLESS, "(1, 'x')", "(2, 'x')")
    db.run("CREATE VIEW v AS SELECT * FROM b")
    assert_mirror_refused(db, a, db.url("v"), naming="is a view")
    assert_mirror_refused(db, a, b, "--backup", naming="--backup")
    assert_mirror_refused(db, a, b, "--max-delete", "0", naming="--max-delete")
    assert_mirror_refused(db, a, b, "--ignore-columns", "v", naming="cannot add rows")
    if db.kind == "mysql":
        db.run("ALTER TABLE b ENGINE = MyISAM")
        assert_mirror_refused(db, a, b, naming="MyISAM")
    if db.kind == "postgres":
        db.run("CREATE TABLE heir () INHERITS (b)")
        assert_mirror_refused(db, a, b, naming="inherit")


def test_sqlite_does_not_replace_a_row_that_is_in_the_way(sqlite):
    a, b = two_tables(sqlite, KEYED, "(1, 'x'), (2, 'x')", "(1, 'x')", f"{KEYED} UNIQUE ON CONFLICT REPLACE")
    assert_mirror_refused(sqlite, a, b, naming="UNIQUE")


def test_sqlite_has_keys_with_nulls_and_tables_without_a_rowid(sqlite):
    a, b = two_tables(
        sqlite, "id text PRIMARY KEY, v", "(NULL, 1), ('k', 1)", "(NULL, 1), (NULL, 1), (NULL, 2), ('k', 2)"
    )
    assert_mirrors(sqlite, a, b)
    sqlite.run(
        "DELETE FROM a WHERE id IS NULL", "DROP TABLE b", "CREATE TABLE b (id text PRIMARY KEY, v) WITHOUT ROWID"
    )
    sqlite.run("INSERT INTO b VALUES ('k', 3), ('gone', 1)")
    assert_mirrors(sqlite, a, b)


def test_a_union_needs_a_preferred_side_for_a_key_that_both_have(db):
    a, b = two_tables(db, KEYED, "(1, 'of a'), (2, 'x')", "(1, 'of b'), (3, 'x')")
    before = [db.rows("a"), db.rows("b")]
    fails("sync", a, b, naming="--prefer")
    assert [db.rows("a"), db.rows("b")] == before
    succeeds("sync", a, b, "--key", "id", "--prefer", "b")
    assert db.rows("a") == db.rows("b") == Counter([(1, "of b"), (2, "x"), (3, "x")])


def test_a_sync_stays_within_its_condition(db):
    a, b = two_tables(db, KEYLESS, "(1, 'x'), (8, 'of a')", "(2, 'x'), (9, 'of b')")
    succeeds("sync", a, b, "--mirror", "--where", "id < 5 -- the old ones")
    assert db.rows("b") == Counter([(1, "x"), (9, "of b")])
    assert_mirror_refused(db, a, b, "--where-b", "id < 5", naming="outside the condition")
    for bad in ['"misspelled" = 1', "id < 5) OR (1 = 1", "1 = 1; DELETE FROM b", "1 = 1); DELETE FROM b WHERE (1 = 1"]:
        assert_mirror_refused(db, a, b, "--where", bad, naming="in the condition")


def test_only_rows_within_the_condition_go_when_it_is_on_an_ignored_column(db):
    a, b = two_tables(db, KEYLESS, "", "(1, 'in'), (1, 'out')")
    succeeds("sync", a, b, "--mirror", "--columns", "id", "--where", "v = 'in'")
    assert db.rows("b") == {(1, "out"): 1}


def test_copies_that_differ_in_what_is_not_compared_are_not_thinned(db):
    a, b = two_tables(db, KEYLESS, "(1, 'x')", "(1, 'x'), (1, 'y')")
    assert_mirror_refused(db, a, b, "--ignore-columns", "v", naming="no telling which")


def test_a_batch_that_was_loaded_twice_loses_one_copy_of_each_row(db):
    once = numbered_rows(range(12_000))
    a, b = two_tables(db, KEYLESS, once, f"{once}, {once}")
    db.run("CREATE TABLE deleted (id int)")
    add_trigger(db, "AFTER DELETE", "INSERT INTO deleted VALUES (OLD.id)")
    assert_mirrors(db, a, b)
    assert db.rows("deleted").total() == 12_000


def test_a_script_that_runs_twice_deletes_no_more(db):
    once = numbered_rows(range(3))
    a, b = two_tables(db, KEYLESS, once, f"{once}, {once}")
    script = succeeds("sync", a, b, "--mirror", "--output", "sql").output
    assert db.rows("b").total() == 6
    for _ in range(2):
        db.run_script(script)
        assert db.rows("b") == db.rows("a")


def test_a_script_is_for_b_alone(db, tmp_path):
    a, b = two_tables(db, KEYLESS, "(1, 'x')", "(2, 'x')")
    run = succeeds("sync", a, b, "--output", "sql")
    db.run_script(run.output)
    assert "swap the sides" in run.errors and db.rows("a").total() == 1 and db.rows("b").total() == 2
    (tmp_path / "b.csv").write_text("id,v\n")
    fails("sync", a, "b.csv", "--output", "sql", naming="no table of a database")
    assert (tmp_path / "b.csv").read_text() == "id,v\n"


def test_a_new_row_keeps_what_does_not_count(postgres):
    columns = "n numeric, f float8, j json"
    a, b = two_tables(postgres, columns, """(1.500, '-0', '{"b": 1,  "a": 2}')""", "")
    succeeds("sync", a, b)
    assert postgres.run("SELECT n::text, f::text, j::text FROM b") == [("1.500", "-0", '{"b": 1,  "a": 2}')]


def test_rows_are_updated_where_a_stamped_column_is_ignored(served):
    a, b = two_tables(served, f"{KEYED}, stamp int", "(1, 'new', 1)", "(1, 'old', 2), (2, 'x', 2)")
    add_trigger(served, "BEFORE UPDATE", "NEW.stamp := 3" if served.kind == "postgres" else "SET NEW.stamp = 3")
    assert_mirror_refused(served, a, b, naming='the column "stamp" would be "3", and not "1"')
    assert_mirror_refused(served, a, b, "--ignore-columns", "id,stamp", naming="cannot add rows")
    succeeds("sync", a, b, "--mirror", "--ignore-columns", "stamp")
    assert served.rows("b") == {(1, "new", 3): 1}
    served.run("INSERT INTO a VALUES (4, 'x', 1)")
    assert_mirror_refused(served, a, b, "--ignore-columns", "stamp", naming="cannot add rows")


@pytest.mark.parametrize("step", [1, -1])
def test_unique_values_are_handed_on_in_order(db, step):
    def rows(shift):
        return ", ".join(f"({number}, {number % 2}, {number // 2 + shift})" for number in range(30))

    assert_mirrors(
        db, *two_tables(db, "id int PRIMARY KEY, list int, place int, UNIQUE (list, place)", rows(step), rows(0))
    )


def test_sqlite_gets_new_times_and_uuids_as_it_spells_the_old(postgres, sqlite):
    rows = f"('{'0a' * 16}', '2020-01-01T10:00:00.000Z'), ('{'1b' * 16}', '2020-01-01T12:00:00.500Z')"
    a, _ = two_tables(postgres, "id uuid, at timestamptz", rows, "")
    _, b = two_tables(sqlite, "id char(32), at datetime", rows, rows.split(", (")[0])
    assert_mirrors(sqlite, a, b)


def test_mysql_names_its_limit_for_a_row_that_is_too_large(mysql):
    limit = mysql.run("SELECT @@max_allowed_packet")[0][0]
    a, b = two_tables(mysql, "v longblob", f"(REPEAT('a', {limit // 2 + 1}))", "")
    assert_mirror_refused(mysql, a, b, naming="max_allowed_packet")
