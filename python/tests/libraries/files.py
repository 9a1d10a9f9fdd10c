"""Small files for the fixed tests. Each function returns the path that it wrote."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from . import duck
from .writers import pyarrow_ipc


def prepared(path):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def text(path, contents):
    prepared(path).write_bytes(contents.encode())
    return path


def parquet(path, columns, metadata=None, **options):
    pq.write_table(pa.table(columns).replace_schema_metadata(metadata), prepared(path), **options)
    return path


def column(path, values, kind=None, **options):
    """A Parquet file with the one column `v`."""
    return parquet(path, {"v": pa.array(values, kind)}, **options)


def arrow(path, columns, metadata=None, **options):
    """An Arrow stream if the name ends in `.arrows`, and otherwise an Arrow file."""
    pyarrow_ipc(pa.table(columns).replace_schema_metadata(metadata), prepared(path), **options)
    return path


def foreign(path, columns, metadata, **options):
    """A Parquet file as Spark and others write it: with key-value metadata, and without an Arrow schema."""
    table = pa.table(columns)
    with pq.ParquetWriter(prepared(path), table.schema, store_schema=False, **options) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata(metadata)
    return path


def duckdb_column(path, *expressions, options=""):
    """A file by DuckDB with the one column `v`, and a row for each expression."""
    duck.copy(" union all ".join(f"select {expression} as v" for expression in expressions), prepared(path), options)
    return path


def values_of(path, name="v"):
    return pq.read_table(path)[name].to_pylist()
