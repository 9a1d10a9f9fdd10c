"""One table as each program exports it by default. No pair is refused, and each is Equal at once or by its hint."""

import datetime as dt
import itertools
import shlex
import sqlite3
import subprocess
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet

from libraries.command import ccf

TEXTS = ["plain", 'a "quote", a comma', "größe 東京", "two\nlines", " padded ", "1,234", "01/02/2026", "007", None]
ROWS = range(len(TEXTS) * 3)


def with_nulls(values, every):
    return [None if row % every == 1 else value for row, value in enumerate(values)]


def the_table():
    start = dt.datetime(2024, 1, 1, 8)
    moments = [start + dt.timedelta(hours=8 * row, milliseconds=250 * (row % 3)) for row in ROWS]
    return pa.table(
        {
            "id": list(ROWS),
            "count": with_nulls([row * 1000 - 7 for row in ROWS], 4),
            "price": with_nulls([[2.5, 3.0, -0.125, 1e-07, 1234567.25][row % 5] for row in ROWS], 6),
            "name": TEXTS * 3,
            "paid": [row % 2 == 0 for row in ROWS],
            "sent": with_nulls([row % 3 == 0 for row in ROWS], 5),
            "day": with_nulls([moment.date() for moment in moments], 7),
            "at": with_nulls(moments, 8),
            "clock": with_nulls([moment.time() for moment in moments], 9),
        }
    )


def export_from_duckdb(table, folder):
    for name in ["csv", "tsv", "json", "jsonl", "parquet"]:
        duckdb.sql(f"copy (from \"table\") to '{folder}/duckdb.{name}'")


def export_from_pandas(table, folder):
    frame = table.to_pandas()
    frame.to_csv(folder / "pandas.csv")
    frame.to_parquet(folder / "pandas.parquet")
    frame.to_feather(folder / "pandas.feather")
    frame.to_excel(folder / "pandas.xlsx")
    frame.to_excel(folder / "pandas.ods")
    with warnings.catch_warnings():
        # Its default for times is about to change.
        warnings.simplefilter("ignore")
        frame.to_json(folder / "pandas.json")
        frame.to_json(folder / "pandas.jsonl", orient="records", lines=True)


def export_from_polars(table, folder):
    frame = pl.from_arrow(table)
    frame.write_csv(folder / "polars.csv")
    frame.write_json(folder / "polars.json")
    frame.write_ndjson(folder / "polars.jsonl")
    frame.write_parquet(folder / "polars.parquet")
    frame.write_ipc(folder / "polars.arrow")
    frame.write_excel(folder / "polars.xlsx")


def export_from_pyarrow(table, folder):
    pyarrow.csv.write_csv(table, folder / "pyarrow.csv")
    pyarrow.parquet.write_table(table, folder / "pyarrow.parquet")
    pyarrow.feather.write_feather(table, folder / "pyarrow.feather")


def export_from_sqlite(table, folder):
    def stored(value):
        return str(value) if isinstance(value, dt.date | dt.time) else value

    with closing(sqlite3.connect(folder / "db")) as database, database:
        database.execute(f"create table t ({', '.join(table.column_names)})")
        marks = ", ".join("?" * table.num_columns)
        database.executemany(
            f"insert into t values ({marks})", [[*map(stored, row.values())] for row in table.to_pylist()]
        )
    for mode in ["csv", "json"]:
        with open(folder / f"sqlite.{mode}", "wb") as out:
            subprocess.run(["sqlite3", "-header", f"-{mode}", folder / "db", "select * from t"], stdout=out, check=True)
    (folder / "db").unlink()


def export(table, folder):
    folder.mkdir()
    for program in [
        export_from_duckdb,
        export_from_pandas,
        export_from_polars,
        export_from_pyarrow,
        export_from_sqlite,
    ]:
        program(table, folder)
    return sorted(folder.iterdir())


def flags_that_make_equal(pair):
    """None if the pair is refused, or the command of its first hint does not find it Equal."""
    run = ccf("diff", *pair)
    if run.status == 0:
        return []
    commands = [shlex.split(line)[1:] for line in run.errors.splitlines() if line.startswith("  ")]
    if run.status == 1 and commands and ccf(*commands[0]).status == 0:
        return commands[0][len(run.arguments) :]
    print(run)
    return None


def gives_up_data(flags):
    # SQLite's JSON prints a float with 20 digits, which is another decimal than its shortest.
    tolerances = {value for flag, value in itertools.pairwise(flags) if flag == "--tolerance"} - {"price=1e-13%"}
    return tolerances or {"--ignore-columns", "--round", "--time-precision"} & set(flags)


def test_every_pair_is_equal_at_once_or_by_its_hint(tmp_path):
    pairs = list(itertools.combinations(export(the_table(), tmp_path / "exports"), 2))
    with ThreadPoolExecutor(2) as pool:
        found = dict(zip(pairs, pool.map(flags_that_make_equal, pairs), strict=True))
    assert not {(a.name, b.name): flags for (a, b), flags in found.items() if flags is None or gives_up_data(flags)}
    print(f"{len(pairs)} pairs, {sum(flags == [] for flags in found.values())} Equal with no flag")


def test_a_changed_cell_shows_under_the_flags_of_every_hint(tmp_path):
    table = the_table()
    exports = export(table, tmp_path / "exports")
    for number, name in enumerate(table.column_names):
        values = table[name].to_pylist()
        values[0] = next(value for value in values if value not in (None, values[0]))
        changed = export(table.set_column(number, name, pa.array(values, table[name].type)), tmp_path / name)
        for a in range(number % 3, len(exports), 3):
            b = (a + 5 + number) % len(exports)
            flags = flags_that_make_equal((exports[a], exports[b]))
            assert ccf("diff", exports[a], changed[b], *flags).status == 1, (name, exports[a], changed[b])
