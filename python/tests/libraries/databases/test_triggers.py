"""What a sync does when its statements fire a trigger."""

import pytest

from .checks import (
    KEYED,
    KEYLESS,
    add_trigger,
    assert_mirror_refused,
    assert_mirrors,
    fails,
    succeeds,
    two_tables,
    two_tables_with_a_cascading_trigger,
)

OTHER_SIDE = "a trigger of the other side has changed this table"


def add_audit_trigger(db, table="b"):
    db.run("CREATE TABLE audit (id int)")
    add_trigger(db, "AFTER INSERT", "INSERT INTO audit VALUES (NEW.id)", table)


@pytest.mark.parametrize("columns", [KEYED, KEYLESS])
def test_a_trigger_that_changes_a_new_row_rolls_all_back(db, columns):
    a, b = two_tables(db, columns, "(1, 'new')", "(2, 'old')")
    if db.kind == "sqlite":
        add_trigger(db, "AFTER INSERT", "UPDATE b SET v = 'other' WHERE id = NEW.id")
    else:
        add_trigger(db, "BEFORE INSERT", "NEW.v := 'other'" if db.kind == "postgres" else "SET NEW.v = 'other'")
    assert_mirror_refused(db, a, b, naming="a trigger")


@pytest.mark.parametrize("kind", ["postgres", "sqlite"])
def test_a_trigger_that_changes_other_rows_rolls_all_back(new_database, kind):
    db = new_database(kind)
    a, b = two_tables(db, KEYED, "(1, 'new'), (2, 'same')", "(2, 'same')")
    add_trigger(db, "AFTER INSERT", "UPDATE b SET v = 'other' WHERE id = 2")
    assert_mirror_refused(db, a, b, naming="other rows of the table")


def test_a_trigger_that_writes_elsewhere_runs(db):
    a, b = two_tables(db, KEYED, "(1, 'new')", "")
    add_audit_trigger(db)
    assert_mirrors(db, a, b)
    assert db.rows("audit") == {(1,): 1}


@pytest.mark.parametrize(("firing", "other"), ["ab", "ba"])
@pytest.mark.parametrize("statement", ["DELETE FROM {} WHERE id = 4", "INSERT INTO {} VALUES (NEW.id, NEW.v)"])
def test_a_trigger_that_changes_the_other_side_of_a_union_rolls_all_back(db, firing, other, statement):
    a, b = two_tables(db, KEYLESS, "(1, 'x'), (4, 'x')", "(2, 'x'), (4, 'x')")
    add_trigger(db, "AFTER INSERT", statement.format(other), firing)
    before = [db.rows("a"), db.rows("b")]
    for dry_run in [["--dry-run"], []]:
        fails("sync", a, b, *dry_run, naming="so all was rolled back")
        assert [db.rows("a"), db.rows("b")] == before


def test_a_trigger_that_changes_a_side_without_changes_rolls_all_back(db):
    a, b = two_tables(db, KEYED, "(1, 'x'), (2, 'x')", "(1, 'x')")
    add_trigger(db, "AFTER INSERT", "DELETE FROM a WHERE id = 1")
    assert_mirror_refused(db, a, b, naming=OTHER_SIDE)
    fails("sync", b, a, naming=OTHER_SIDE)
    assert db.rows("a") == {(1, "x"): 1, (2, "x"): 1}


@pytest.mark.parametrize(("firing", "audited"), [("a", 2), ("b", 1)])
def test_a_trigger_that_writes_elsewhere_runs_in_a_union(db, firing, audited):
    a, b = two_tables(db, KEYED, "(1, 'x')", "(2, 'x')")
    add_audit_trigger(db, firing)
    succeeds("sync", a, b)
    assert db.rows("a") == db.rows("b") == {(1, "x"): 1, (2, "x"): 1}
    assert db.rows("audit") == {(audited,): 1}


def test_a_trigger_changes_no_row_outside_the_condition(db):
    a, b = two_tables_with_a_cascading_trigger(db)
    assert_mirror_refused(db, a, b, "--where", "id = 1", naming="rows outside the condition")


@pytest.mark.parametrize(("kind", "is_a_apart"), [("postgres", False), ("postgres", True), ("mysql", True)])
def test_a_trigger_that_writes_elsewhere_runs_under_a_condition(new_database, kind, is_a_apart):
    db = new_database(kind)
    a, b = two_tables(db, KEYED, "(1, 'new')", "")
    if is_a_apart:
        a, _ = two_tables(new_database(kind), KEYED, "(1, 'new')", "")
    add_audit_trigger(db)
    assert_mirrors(db, a, b, "--where", "id = 1")


def test_a_trigger_changes_no_row_of_the_other_side_outside_the_condition(db):
    a, b = two_tables(db, KEYED, "(1, 'new'), (2, 'same')", "(2, 'same')")
    add_trigger(db, "AFTER INSERT", "DELETE FROM a WHERE id = 2")
    assert_mirror_refused(db, a, b, "--where", "id = 1", naming="rows outside the condition")
    assert db.rows("a") == {(1, "new"): 1, (2, "same"): 1}


def test_a_trigger_that_only_stamps_its_row_runs_under_a_condition(served):
    a, b = two_tables(served, KEYED, "(1, 'new')", "")
    add_trigger(served, "BEFORE INSERT", "NEW.v := 'new'" if served.kind == "postgres" else "SET NEW.v = 'new'")
    assert_mirrors(served, a, b, "--where", "id = 1")


@pytest.mark.parametrize("statement", ["TRUNCATE rest", "TRUNCATE a"])
def test_a_trigger_that_truncates_rolls_all_back(postgres, statement):
    a, b = two_tables(postgres, KEYED, "(1, 'new'), (2, 'same')", "", f"{KEYED}) PARTITION BY LIST (id")
    postgres.run("CREATE TABLE one PARTITION OF b FOR VALUES IN (1)", "CREATE TABLE rest PARTITION OF b DEFAULT")
    postgres.run("INSERT INTO b VALUES (2, 'same')")
    add_trigger(postgres, "AFTER INSERT", statement, "one")
    assert_mirror_refused(postgres, a, b, naming="so all was rolled back")


def test_a_trigger_that_another_defers_anew_runs_before_the_check(postgres):
    a, b = two_tables(postgres, KEYED, "(1, 'new'), (2, 'same')", "(2, 'same')")
    postgres.run("CREATE TABLE log (id int)")
    bodies = {"b": "SET CONSTRAINTS ALL DEFERRED; INSERT INTO log VALUES (1)", "log": "DELETE FROM b WHERE id = 2"}
    for table, body in bodies.items():
        postgres.run(
            f"CREATE FUNCTION on_{table}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body}; RETURN NEW; END $$",
            f"CREATE CONSTRAINT TRIGGER act AFTER INSERT ON {table} INITIALLY DEFERRED "
            f"FOR EACH ROW EXECUTE FUNCTION on_{table}()",
        )
    assert_mirror_refused(postgres, a, b, naming="other rows of the table")
