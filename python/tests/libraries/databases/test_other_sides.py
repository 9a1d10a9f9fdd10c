"""A table against another database, against its exports, and among all tables."""

import itertools
import json
import subprocess
from datetime import date, datetime, time, timezone
from decimal import Decimal
from pathlib import Path
from random import Random
from uuid import UUID

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ..command import BINARY, ccf
from .checks import HERE_AS_ANOTHER_HOST, differs, fails, succeeds, two_tables
from .column_types import TEXTS, column_types

KINDS = ["postgres", "mysql", "sqlite"]
# Each with its type in Arrow, and then in the three databases.
COLUMNS = {
    "id": (pa.int64(), "bigint", "bigint unsigned", "INTEGER"),
    "paid": (pa.bool_(), "boolean", "boolean", "BOOLEAN"),
    "price": (pa.decimal128(12, 2), "numeric", "decimal(12, 2)", "DECIMAL(12, 2)"),
    "share": (pa.float64(), "float8", "double", "REAL"),
    "name": (pa.string(), "text", "varchar(40)", "TEXT"),
    "day": (pa.date32(), "date", "date", "DATE"),
    "opens": (pa.time64("us"), "time", "time(6)", "TIME"),
    "placed": (pa.timestamp("us"), "timestamp", "datetime(6)", "DATETIME"),
    "seen": (pa.timestamp("us", "UTC"), "timestamptz", "timestamp(6) NULL", "DATETIME"),
    "token": (pa.uuid(), "uuid", "binary(16)", "BLOB"),
    "photo": (pa.binary(), "bytea", "blob", "BLOB"),
    "extra": (pa.json_(), "jsonb", "json", "TEXT"),
}


def orders():
    random = Random(1)

    def moment():
        return datetime(2026, 3, 29, random.randrange(4), 30, 0, random.choice([0, 500_000, 1]))

    rows = [
        {
            "id": random.randrange(2**63),
            "paid": random.random() < 0.5,
            "price": Decimal(random.randrange(-(10**6), 10**6)) / 100,
            "share": random.choice([0.0, 2.0, random.random(), random.random() * 1e-200]),
            "name": random.choice(TEXTS),
            "day": date.fromordinal(random.randrange(400_000, 800_000)),
            "opens": time(random.randrange(24), 5, 0, random.choice([0, 250_000])),
            "placed": moment(),
            "seen": moment().replace(tzinfo=timezone.utc),
            "token": UUID(int=random.getrandbits(128)).bytes,
            "photo": random.randbytes(random.randrange(4)),
            "extra": json.dumps({"tags": random.sample(TEXTS, 2), "n": random.randrange(9)}),
        }
        for _ in range(200)
    ]
    rows = [{name: None if random.random() < 0.1 else value for name, value in row.items()} for row in rows]
    return rows + rows[:20]


def load(db, table, rows):
    """As an application would, through its driver."""
    types = [kinds[1 + KINDS.index(db.kind)] for kinds in COLUMNS.values()]
    db.run(f"CREATE TABLE {table} ({', '.join(f'{name} {kind}' for name, kind in zip(COLUMNS, types, strict=True))})")

    def stored(name, value):
        if value is None:
            return None
        if db.kind == "postgres" and name == "token":
            return UUID(bytes=value)
        if db.kind == "sqlite" and isinstance(value, date | time | Decimal):
            return str(value) if name == "price" else value.isoformat()
        return value

    marks = ", ".join(["?" if db.kind == "sqlite" else "%s"] * len(COLUMNS))
    for row in rows:
        db.connection.cursor().execute(f"INSERT INTO {table} VALUES ({marks})", [stored(*cell) for cell in row.items()])
    return db.url(table)


def export(rows):
    pq.write_table(
        pa.table({name: pa.array([row[name] for row in rows], kinds[0]) for name, kinds in COLUMNS.items()}),
        "orders.parquet",
    )
    return "orders.parquet"


def test_one_table_is_equal_in_three_databases_and_in_parquet(new_database):
    rows = orders()
    sides = [load(new_database(kind), "orders", rows) for kind in KINDS] + [export(rows)]
    for a, b in itertools.permutations(sides, 2):
        succeeds("diff", a, b)
    for name in COLUMNS:
        changed = next(index for index, row in enumerate(rows) if row[name] not in (None, rows[-1][name]))
        other = export([*rows[:-1], {**rows[-1], name: rows[changed][name]}])
        for side in sides[:3]:
            assert len(differs(side, other, "--output", "jsonl").differences()) == 2


@pytest.mark.parametrize("source", [*KINDS, "parquet"])
def test_rows_of_any_kind_can_be_added_to_a_table(new_database, db, source):
    rows = orders()
    a = export(rows) if source == "parquet" else load(new_database(source), "orders", rows)
    b = load(db, "copy", rows[150:] + rows[:5])
    succeeds("sync", a, b, "--mirror")
    succeeds("diff", export(rows), b)
    if db.kind != "sqlite":
        load(db, "loaded", rows)
        assert not db.except_all("loaded", "copy", [name for name in COLUMNS if name != "extra"])


def test_rows_of_a_table_can_be_added_to_a_file(db):
    rows = orders()
    whole = pq.read_table(export(rows))
    succeeds("sync", load(db, "orders", rows), export(rows[100:]), "--mirror")
    for name in COLUMNS.keys() - {"extra"}:
        written = pq.read_table("orders.parquet")[name].to_pylist()
        assert sorted(map(repr, written)) == sorted(map(repr, whole[name].to_pylist()))


def test_a_table_equals_the_csv_that_postgres_exports(postgres):
    random = Random(0)
    for kind in column_types(postgres, random):
        # Bounds other than 1 are not read from an export.
        literals = [literal for literal in kind.literals if "]=" not in literal]
        postgres.run("DROP TABLE IF EXISTS a, b", f"CREATE TABLE a (id int, v {kind.sql})", "CREATE TABLE b (LIKE a)")
        postgres.run("INSERT INTO a VALUES (0, NULL), " + ", ".join(f"(1, {literal})" for literal in literals))
        copy = "SET TimeZone = 'UTC'; COPY a TO STDOUT (FORMAT csv, HEADER)"
        Path("a.csv").write_bytes(
            subprocess.run([*postgres.client(), "-qc", copy], capture_output=True, check=True).stdout
        )
        flags = ["--multiline", "--skip-rows", "0"]
        succeeds("diff", postgres.url("a"), "a.csv", *flags)
        succeeds("sync", "a.csv", postgres.url("b"), "--mirror", *flags)
        succeeds("diff", postgres.url("b"), "a.csv", *flags)


def test_the_settings_of_a_server_do_not_change_the_result(new_database, served):
    rows = orders()
    usual, odd = load(new_database(served.kind), "orders", rows), load(served, "orders", rows[10:])
    if served.kind == "postgres":
        settings = ["TimeZone = 'Asia/Kathmandu'", "DateStyle = 'SQL, DMY'", "IntervalStyle = 'sql_standard'"]
        settings += ["extra_float_digits = -5", "bytea_output = 'escape'", "standard_conforming_strings = off"]
        served.run(*(f"ALTER DATABASE {served.database} SET {setting}" for setting in settings))
    else:
        served.run("SET GLOBAL time_zone = '+05:45', GLOBAL sql_select_limit = 3")
        served.run("SET GLOBAL sql_mode = 'ANSI,NO_BACKSLASH_ESCAPES,PAD_CHAR_TO_FULL_LENGTH'")
    try:
        succeeds("sync", usual, odd, "--mirror")
        succeeds("diff", odd, export(rows))
    finally:
        if served.kind == "mysql":
            served.run("SET GLOBAL time_zone = DEFAULT, GLOBAL sql_select_limit = DEFAULT, GLOBAL sql_mode = DEFAULT")


def test_a_type_that_is_compared_by_its_text_is_named(postgres):
    a, b = two_tables(postgres, "id int, at point", "(1, '(0,0)')", "(1, '(0,0)')")
    assert '"at" has the type point' in succeeds("diff", a, b).errors
    assert "point" not in succeeds("diff", a, b, "--ignore-columns", "at").errors


def test_views_conditions_and_filters(db):
    a, b = two_tables(db, "id int, v text", "(1, 'x'), (2, 'y')", "(1, 'x')")
    db.run("CREATE VIEW first AS SELECT * FROM a WHERE id = 1")
    assert "view" in succeeds("diff", db.url("first"), b).errors
    Path("b.csv").write_text("id,v\n1,x\n")
    fails("diff", a, "b.csv", "--where", "id = 1", naming="--where-a")
    succeeds("diff", a, "b.csv", "--where-a", "id = 1")
    succeeds("filter", "build", a, "-o", "a.ccf", "--where", "id = 1")
    succeeds("diff", "a.ccf", b)
    assert succeeds("filter", "query", "a.ccf", a).output == "count,id,v\n1,1,x\n0,2,y\n"
    fails("diff", db.url("missing"), b, naming="(a, b)")
    fails("sync", db.url(), b, naming="(a, b)")


@pytest.mark.parametrize("host", ["", "there:"])
@pytest.mark.parametrize("other_kind", KINDS)
def test_all_tables_get_a_line_each(new_database, db, other_kind, host):
    other = new_database(other_kind)
    flags = [*HERE_AS_ANOTHER_HOST, "--remote-program", BINARY]
    for side, odd_row, own_table in [(db, 1, "left_alone"), (other, 2, "zebra")]:
        two_tables(side, "id int, stamp int", f"(1, {odd_row})", f"({odd_row}, 0)")
        side.run(
            f"CREATE TABLE {own_table} (id int)",
            f"CREATE TABLE altered (c{odd_row} int)",
            "CREATE VIEW v AS SELECT 1 AS n",
        )

    def verdicts(*more):
        run = ccf("diff", db.url(), host + other.url(), "--report", "report.json", *flags, *more)
        tables = json.loads(Path("report.json").read_text())["tables"]
        assert len(run.output.splitlines()) == len(tables), run
        return run.status, {table["table"]: table["verdict"] for table in tables}

    one_sided = {"left_alone": "only_in_a", "zebra": "only_in_b"}
    assert verdicts() == (2, {"a": "different", "altered": "failed", "b": "different", **one_sided})
    for side in (db, other):
        side.run("DROP TABLE altered", "DROP TABLE b", "CREATE TABLE b (id int)")
    assert verdicts("--ignore-columns", "stamp") == (1, {"a": "equal", "b": "equal", **one_sided})
    db.run("DROP TABLE left_alone")
    other.run("DROP TABLE zebra")
    assert verdicts("--ignore-columns", "stamp") == (0, {"a": "equal", "b": "equal"})


@pytest.mark.parametrize("host", ["", "there:"])
def test_a_table_that_cannot_be_read_does_not_stop_the_others(postgres, host):
    two_tables(postgres, "id int", "(1)", "(1)")
    postgres.run('CREATE SCHEMA "Audit"', 'CREATE TABLE "Audit".log (id int) PARTITION BY LIST (id)')
    postgres.run('CREATE TABLE part PARTITION OF "Audit".log DEFAULT')
    postgres.add_user(f"some_{postgres.database}", "pw", ['USAGE ON SCHEMA "Audit"', 'SELECT ON b, "Audit".log'])
    limited = host + postgres.url(login=f"some_{postgres.database}:pw")
    run = ccf("diff", postgres.url(), limited, "--output", "jsonl", *HERE_AS_ANOTHER_HOST, "--remote-program", BINARY)
    found = [(table["table"], table["verdict"]) for table in run.differences()]
    assert run.status == 2 and found == [('"Audit".log', "equal"), ("a", "failed"), ("b", "equal")], run


def test_a_colon_in_a_condition_is_no_parameter(mysql):
    a, b = two_tables(mysql, "v text", "('a:b'), ('a?')", "('a:b')")
    succeeds("diff", a, b, "--where", "1-'0' = 1 AND v = 'a:b'")


def test_a_search_path_does_not_part_tables_of_one_name(new_database, postgres, sqlite):
    other = new_database("postgres")
    for side in (postgres, other, sqlite):
        side.run("CREATE TABLE t (id int)")
    other.run("CREATE SCHEMA admin")
    for side in (postgres, sqlite):
        assert "Note" not in succeeds("diff", side.url(), other.url()).errors


def test_a_flag_of_mysql_equals_a_boolean_and_a_number_in_text(mysql):
    a, _ = two_tables(mysql, "ok boolean", "(0), (1)", "")
    Path("flags.jsonl").write_text('{"ok": false}\n{"ok": true}\n')
    Path("flags.csv").write_text("ok\n0\n1\n")
    for file in ["flags.jsonl", "flags.csv"]:
        succeeds("diff", a, file)
