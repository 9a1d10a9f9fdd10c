"""The job of `ccf diff` in DuckDB or Polars: group both sides together, keep the counts that differ.

Usage: peers.py duckdb|polars A B OUT, or peers.py parquet A B to convert two CSV files.
It prints the seconds of the job alone, without the start of Python and its imports. Unlike
`ccf diff`, the peers need not sort their output.
"""

import sys
import time
from pathlib import Path

import duckdb
import polars as pl


def with_duckdb(a: Path, b: Path, out: Path) -> None:
    """Lines are one column of text. CSV is read as text too, as ccf compares it."""
    read = {
        ".csv": "read_csv('{}', all_varchar = true)",
        ".parquet": "read_parquet('{}')",
    }.get(a.suffix, "read_csv('{}', columns = {{'line': 'VARCHAR'}}, delim = '\x01', quote = '', auto_detect = false)")
    form = "HEADER true" if a.suffix in (".csv", ".parquet") else "HEADER false, DELIMITER '\t', QUOTE ''"
    connection = duckdb.connect(config={"preserve_insertion_order": False, "temp_directory": f"{out}.spill"})
    connection.execute("SET enable_progress_bar = false")
    connection.execute(
        f"""COPY (
            SELECT count(*) FILTER (in_a) AS count_a, count(*) FILTER (NOT in_a) AS count_b, * EXCLUDE (in_a)
            FROM (SELECT *, true AS in_a FROM {read.format(a)} UNION ALL SELECT *, false FROM {read.format(b)})
            GROUP BY ALL HAVING count_a <> count_b
        ) TO '{out}' ({form})"""
    )


def with_polars(a: Path, b: Path, out: Path) -> None:
    def read(path: Path, in_a: bool) -> pl.LazyFrame:
        if path.suffix == ".parquet":
            rows = pl.scan_parquet(path)
        elif path.suffix == ".csv":
            rows = pl.scan_csv(path, infer_schema=False)
        else:
            rows = pl.scan_csv(path, has_header=False, separator="\x01", quote_char=None, infer_schema=False)
        return rows.with_columns(count_a=pl.lit(in_a, pl.UInt32), count_b=pl.lit(not in_a, pl.UInt32))

    both, counts = pl.concat([read(a, True), read(b, False)]), ["count_a", "count_b"]
    columns = [name for name in both.collect_schema() if name not in counts]
    differing = both.group_by(columns).agg(pl.col(counts).sum()).filter(pl.col("count_a") != pl.col("count_b"))
    is_table = a.suffix in (".csv", ".parquet")
    differing.select(*counts, *columns).sink_csv(
        out, include_header=is_table, separator="," if is_table else "\t", datetime_format="%Y-%m-%d %H:%M:%S"
    )


def to_parquet(table: Path) -> None:
    """Typed, as a warehouse would hold the generator's table."""
    types = "{'id': 'BIGINT', 'time': 'TIMESTAMP', 'quantity': 'INTEGER', 'price': 'DECIMAL(9, 2)'}"
    duckdb.execute(f"COPY (FROM read_csv('{table}', types = {types})) TO '{table.with_suffix('.parquet')}'")


def main() -> None:
    command, *names = sys.argv[1:]
    paths = [Path(name) for name in names]
    began = time.perf_counter()
    if command == "versions":
        print(f"DuckDB {duckdb.__version__}, Polars {pl.__version__}")
        return
    if command == "parquet":
        for path in paths:
            to_parquet(path)
    else:
        {"duckdb": with_duckdb, "polars": with_polars}[command](*paths)
    print(time.perf_counter() - began)


if __name__ == "__main__":
    main()
