"""Reads files back, with programs other than ccf."""

import csv
from pathlib import Path
from urllib.parse import unquote

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from .cells import rows_of
from .duck import query
from .spellings import load_json, parse

# How the libraries say that they cannot write or read something.
LIBRARY_ERRORS = (
    *(pa.ArrowException, duckdb.Error, pl.exceptions.PolarsError, pl.exceptions.PanicException, csv.Error),
    *(ArithmeticError, NotImplementedError, OSError, TypeError, ValueError),
)

# Second opinions on a Parquet file.
OTHER_READERS = {
    "DuckDB": lambda path: query("from read_parquet(?)", str(path)),
    "Polars": lambda path: pl.read_parquet(path).to_arrow(),
    "pandas": lambda path: pa.Table.from_pandas(pd.read_parquet(path), preserve_index=False, nthreads=1),
}


def is_arrow(path):
    return Path(path).suffix in (".arrow", ".arrows", ".feather")


def is_stream(path):
    return not Path(path).read_bytes().startswith(b"ARROW1")


def arrow_table(path):
    """Each record batch is a chunk of it."""
    contents = Path(path).read_bytes()
    return (pa.ipc.open_stream if is_stream(path) else pa.ipc.open_file)(contents).read_all()


def polars_frame(path):
    return pl.read_ipc_stream(path) if is_stream(path) else pl.read_ipc(path)


def pandas_frame(path):
    return arrow_table(path).to_pandas(use_threads=False) if is_stream(path) else pd.read_feather(path)


# Second opinions on an Arrow file or stream.
OTHER_ARROW_READERS = {
    "Polars": lambda path: polars_frame(path).to_arrow(),
    "pandas": lambda path: pa.Table.from_pandas(pandas_frame(path), preserve_index=False, nthreads=1),
}


def stored_schema(path):
    return arrow_table(path).schema if is_arrow(path) else pq.read_schema(path)


def parts_of(path):
    return sorted(path.rglob("*.parquet")) if path.is_dir() else [path]


def row_groups(path):
    # In nanoseconds, INT96 would wrap around outside the years 1677 to 2262.
    with pq.ParquetFile(path, coerce_int96_timestamp_unit="us") as file:
        return [file.read_row_group(index, use_threads=False) for index in range(file.num_row_groups)]


def parquet_rows(path):
    return [row for group in row_groups(Path(path)) for row in rows_of(group)]


def read_rows(path, schema):
    """The rows of any side. The schema gives the types of what is stored as text."""
    if path.suffix == ".csv":
        with path.open(newline="", encoding="utf-8") as file:
            header, *lines = csv.reader(file, strict=True)
        lines = [[text or None for text in line] or [None] * len(header) for line in lines]
        return [parse_row(dict(zip(header, line, strict=True)), schema) for line in lines]
    if path.suffix == ".jsonl":
        lines = path.read_bytes().decode().split("\n")
        return [parse_row(load_json(line), schema) for line in lines if line]
    if is_arrow(path):
        return rows_of(arrow_table(path))
    return [row for part in parts_of(path) for row in part_rows(part, schema)]


def parse_row(values, schema):
    if not values.keys() <= set(schema.names):
        raise ValueError(f"unknown columns in {values}")
    return tuple(parse(values.get(name), schema.field(name).type) for name in sorted(schema.names))


def part_rows(part, schema):
    rows = parquet_rows(part)
    name, is_partition, text = part.parent.name.partition("=")
    if not is_partition or name in pq.read_schema(part).names:
        return rows
    value = parse(None if text == "__HIVE_DEFAULT_PARTITION__" else unquote(text), schema.field(name).type)
    at = sorted(schema.names).index(name)
    return [(*row[:at], value, *row[at:]) for row in rows]
