"""What many tests of databases do."""

from ..command import ccf

# Runs the other host's part here.
HERE_AS_ANOTHER_HOST = ["-e", """bash -c 'shift; exec "$@"' rsh"""]
KEYED = "id int PRIMARY KEY, v varchar(9)"
KEYLESS = "id int, v varchar(9)"


def two_tables(db, columns, rows_of_a, rows_of_b, columns_of_b=None):
    """Makes the tables a and b, and returns their addresses."""
    for table, own_columns, rows in [("a", columns, rows_of_a), ("b", columns_of_b or columns, rows_of_b)]:
        db.run(f"CREATE TABLE {table} ({own_columns})")
        if rows:
            db.run(f"INSERT INTO {table} VALUES {rows}")
    return db.url("a"), db.url("b")


def add_trigger(db, when, statement, table="b"):
    if db.kind == "postgres":
        db.run(f"CREATE FUNCTION act() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {statement}; RETURN NEW; END $$")
        db.run(f"CREATE TRIGGER act {when} ON {table} FOR EACH ROW EXECUTE FUNCTION act()")
    else:
        db.run(f"CREATE TRIGGER act {when} ON {table} FOR EACH ROW BEGIN {statement}; END")


def two_tables_with_a_cascading_trigger(db):
    """A mirror inserts row 1, and a trigger then deletes row 2 of b through its parent."""
    db.run("CREATE TABLE parent (id int PRIMARY KEY)", "INSERT INTO parent VALUES (1), (2)")
    of_b = f"{KEYED}, FOREIGN KEY (id) REFERENCES parent (id) ON DELETE CASCADE"
    a, b = two_tables(db, KEYED, "(1, 'new'), (2, 'same')", "(2, 'same')", of_b)
    add_trigger(db, "AFTER INSERT", "DELETE FROM parent WHERE id = 2")
    return a, b


def add_child(db, action, column="id"):
    kind = "int" if column == "id" else "varchar(9)"
    db.run(f"CREATE TABLE child (parent {kind}, FOREIGN KEY (parent) REFERENCES b ({column}) {action})")


def numbered_rows(numbers, text="x"):
    return ", ".join(f"({number}, '{text}')" for number in numbers)


def succeeds(*arguments):
    run = ccf(*arguments)
    assert run.status == 0, run
    return run


def differs(*arguments):
    run = ccf("diff", *arguments)
    assert run.status == 1, run
    return run


def fails(*arguments, naming):
    run = ccf(*arguments)
    assert run.status == 2 and naming in run.errors, run
    return run


def assert_mirrors(db, a, b, *flags):
    """After a dry run, which changes nothing."""
    before = db.rows("b")
    succeeds("sync", a, b, "--mirror", "--dry-run", *flags)
    assert db.rows("b") == before
    succeeds("sync", a, b, "--mirror", *flags)
    assert db.rows("b") == db.rows("a")


def assert_mirror_refused(db, a, b, *flags, naming):
    """A dry run is refused too, and neither changes a row."""
    before = db.rows("b")
    for dry_run in [["--dry-run"], []]:
        fails("sync", a, b, "--mirror", *flags, *dry_run, naming=naming)
        assert db.rows("b") == before
