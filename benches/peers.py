"""The job of `ccf diff` in DuckDB or Polars: the rows whose counts differ, with both counts.

Usage: peers.py duckdb|polars PLAN A B OUT, or peers.py versions.
It prints the seconds of the job alone, without the start of Python and its imports. Unlike
`ccf diff`, the peers need not sort their output, nor prove it.

The plan `group` groups the rows of both sides together. The plan `hash-first` groups their 64-bit
hashes, and then only the rows of the hashes whose counts differ. With `-typed` after its name, a
plan parses the fields of CSV, and does not keep them as text.
"""

import sys
import time
from dataclasses import dataclass
from pathlib import Path

import duckdb
import polars as pl


@dataclass
class Job:
    a: Path
    b: Path
    out: Path
    hashes_first: bool
    parses_csv: bool

    @property
    def is_table(self) -> bool:
        return self.a.suffix != ".log"


def duckdb_rows(job: Job, path: Path) -> str:
    if path.is_dir():
        return f"read_parquet('{path}/*/*.parquet', hive_partitioning = true)"
    if ".csv" in path.suffixes:
        return f"read_csv('{path}', all_varchar = {not job.parses_csv})"
    if job.is_table:
        return f"'{path}'"
    return f"read_csv('{path}', columns = {{'line': 'VARCHAR'}}, delim = '\x01', quote = '', auto_detect = false)"


def with_duckdb(job: Job) -> None:
    connection = duckdb.connect(config={"preserve_insertion_order": False, "temp_directory": f"{job.out}.spill"})
    connection.execute("SET enable_progress_bar = false")
    a = duckdb_rows(job, job.a)
    b = duckdb_rows(job, job.b)
    if job.hashes_first:
        row_hash = "hash(*COLUMNS(*))"
        connection.execute(
            f"""CREATE TEMP TABLE differing AS SELECT row_hash
            FROM (SELECT {row_hash} AS row_hash, 1 AS sign FROM {a} UNION ALL SELECT {row_hash}, -1 FROM {b})
            GROUP BY row_hash HAVING sum(sign) <> 0"""
        )
        a, b = (f"(FROM {rows} WHERE {row_hash} IN (FROM differing))" for rows in (a, b))
    form = "HEADER true" if job.is_table else "HEADER false, DELIMITER '\t', QUOTE ''"
    connection.execute(
        f"""COPY (
            SELECT sum(in_a) AS count_a, sum(1 - in_a) AS count_b, * EXCLUDE (in_a)
            FROM (SELECT *, 1 AS in_a FROM {a} UNION ALL SELECT *, 0 FROM {b})
            GROUP BY ALL HAVING count_a <> count_b
        ) TO '{job.out}' ({form})"""
    )


def polars_rows(job: Job, path: Path) -> pl.LazyFrame:
    if path.is_dir() or path.suffix == ".parquet":
        return pl.scan_parquet(path)
    if path.suffix == ".jsonl":
        return pl.scan_ndjson(path)
    if job.is_table:
        return pl.scan_csv(path, infer_schema=job.parses_csv)
    return pl.scan_csv(path, has_header=False, separator="\x01", quote_char=None, infer_schema=False)


def with_polars(job: Job) -> None:
    a = polars_rows(job, job.a)
    b = polars_rows(job, job.b)
    columns = a.collect_schema().names()
    if job.hashes_first:
        row_hash = pl.struct(columns).hash().alias("row_hash")
        hashes = pl.concat([a.select(row_hash, sign=1), b.select(row_hash, sign=-1)])
        differing = hashes.group_by("row_hash").agg(pl.sum("sign")).filter(pl.col("sign") != 0)
        wanted = differing.collect(engine="streaming").lazy()
        a, b = (rows.with_columns(row_hash).join(wanted, on="row_hash", how="semi") for rows in (a, b))
    counts = ["count_a", "count_b"]
    both = pl.concat([a.with_columns(count_a=1, count_b=0), b.with_columns(count_a=0, count_b=1)])
    result = both.group_by(columns).agg(pl.col(counts).sum()).filter(pl.col("count_a") != pl.col("count_b"))
    separator = "," if job.is_table else "\t"
    result.select(*counts, *columns).sink_csv(
        job.out, include_header=job.is_table, separator=separator, maintain_order=False
    )


def main() -> None:
    if sys.argv[1] == "versions":
        print(f"DuckDB {duckdb.__version__} and Polars {pl.__version__}")
        return
    peer, plan, a, b, out = sys.argv[1:]
    job = Job(Path(a), Path(b), Path(out), plan.startswith("hash-first"), plan.endswith("-typed"))
    began = time.perf_counter()
    {"duckdb": with_duckdb, "polars": with_polars}[peer](job)
    print(time.perf_counter() - began)


if __name__ == "__main__":
    main()
