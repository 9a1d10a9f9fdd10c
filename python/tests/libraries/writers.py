"""The ways in which the libraries write a table."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from . import duck
from .arrays import CATEGORIES

PARTITION = "part"


@dataclass(frozen=True)
class Writer:
    library: str
    form: str
    function: Callable
    choices: dict
    """For each option of the function, the values to draw from."""

    def __str__(self):
        return f"{self.library} {self.form}"

    @property
    def suffix(self):
        return "" if self.form in ("parts", "hive") else f".{self.form}"

    @property
    def is_text(self):
        return self.form in ("csv", "jsonl")

    @property
    def is_arrow(self):
        return self.form in ("arrow", "arrows")


def to_polars(table):
    ordered = [field.name for field in table.schema if pa.types.is_dictionary(field.type) and field.type.ordered]
    return (
        pl.from_arrow(table).cast(dict.fromkeys(ordered, pl.String)).cast(dict.fromkeys(ordered, pl.Enum(CATEGORIES)))
    )


def to_pandas(table, arrow_dtypes):
    return table.to_pandas(types_mapper=pd.ArrowDtype if arrow_dtypes else None, use_threads=False)


def pyarrow_hive(table, path):
    pq.write_to_dataset(table, path, [PARTITION], basename_template="part-{i}.parquet", use_threads=False)


def duckdb_parquet(table, path, **options):
    duck.copy(table, path, ", ".join(f"{name} {value}" for name, value in options.items()))


def polars_parquet(table, path, **options):
    to_polars(table).write_parquet(path, **options)


def pandas_parquet(table, path, arrow_dtypes, **options):
    to_pandas(table, arrow_dtypes).to_parquet(path, engine="pyarrow", **options)


def pyarrow_ipc(table, path, max_chunksize=None, **options):
    """A stream if the name ends in `.arrows`, and otherwise a file."""
    new = pa.ipc.new_stream if str(path).endswith(".arrows") else pa.ipc.new_file
    with new(str(path), table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table, max_chunksize)


def polars_ipc(table, path, **options):
    frame = to_polars(table)
    write = frame.write_ipc_stream if str(path).endswith(".arrows") else frame.write_ipc
    write(path, **options)


def pandas_feather(table, path, arrow_dtypes, **options):
    to_pandas(table, arrow_dtypes).to_feather(path, **options)


def polars_csv(table, path, **options):
    to_polars(table).write_csv(path, **options)


def pandas_csv(table, path, arrow_dtypes, **options):
    to_pandas(table, arrow_dtypes).to_csv(path, index=False, **options)


def pandas_jsonl(table, path):
    to_pandas(table, arrow_dtypes=False).to_json(path, orient="records", lines=True, date_format="iso", date_unit="ns")


def in_parts(function, table, path, **options):
    path.mkdir()
    (path / "_SUCCESS").touch()
    size = max(1, -(-len(table) // 3))
    for index, start in enumerate(range(0, max(1, len(table)), size)):
        function(table.slice(start, size), path / f"part-{index}.parquet", **options)


GROUPS = {"row_group_size": [4, 9, 1500]}
CODECS = {"compression": ["snappy", "zstd", "gzip", "brotli", "lz4"]}
PANDAS = {"arrow_dtypes": [False, True]}
PYARROW = {
    **GROUPS,
    "compression": [*CODECS["compression"], "none"],
    "data_page_version": ["1.0", "2.0"],
    "store_decimal_as_integer": [False, True],
    "store_schema": [True, True, True, False],
    "use_compliant_nested_type": [True, True, False],
    "use_deprecated_int96_timestamps": [False, False, True],
    "use_dictionary": [True, True, False],
    "write_page_checksum": [False, True],
    "write_page_index": [False, True],
}
DUCKDB = {**CODECS, "row_group_size": [2048], "parquet_version": ["v1", "v2"]}

PARQUET_WRITERS = [
    Writer("pyarrow", "parquet", pq.write_table, PYARROW),
    Writer("DuckDB", "parquet", duckdb_parquet, DUCKDB),
    Writer("Polars", "parquet", polars_parquet, GROUPS | CODECS),
    Writer("pandas", "parquet", pandas_parquet, GROUPS | CODECS | PANDAS | {"index": [None, False]}),
]
ARROW_CODECS = {"compression": ["uncompressed", "lz4", "zstd"]}
PYARROW_IPC = {"compression": [None, "lz4", "zstd"], "max_chunksize": [4, 9, None]}
POLARS_IPC = ARROW_CODECS | {"compat_level": [None, pl.CompatLevel.oldest()]}
TYPED_WRITERS = [
    *PARQUET_WRITERS,
    Writer("pyarrow", "arrow", pyarrow_ipc, PYARROW_IPC),
    Writer("pyarrow", "arrows", pyarrow_ipc, PYARROW_IPC),
    Writer("Polars", "arrow", polars_ipc, POLARS_IPC),
    Writer("pandas", "arrow", pandas_feather, ARROW_CODECS | PANDAS),
]
WRITERS = [
    *TYPED_WRITERS,
    *(Writer(one.library, "parts", partial(in_parts, one.function), one.choices) for one in PARQUET_WRITERS[:3]),
    Writer("pyarrow", "hive", pyarrow_hive, {}),
    Writer("DuckDB", "hive", duckdb_parquet, {"format": ["parquet"], "partition_by": [f"({PARTITION})"]}),
    Writer("Polars", "hive", polars_parquet, {"partition_by": [PARTITION]}),
    Writer("pyarrow", "csv", pyarrow.csv.write_csv, {}),
    Writer("DuckDB", "csv", duck.copy, {"options": ["format csv", "format csv, force_quote *"]}),
    Writer("Polars", "csv", polars_csv, {"line_terminator": ["\n", "\r\n"]}),
    Writer("pandas", "csv", pandas_csv, PANDAS),
    Writer("DuckDB", "jsonl", duck.copy, {"options": ["format json"]}),
    Writer("Polars", "jsonl", lambda table, path: to_polars(table).write_ndjson(path), {}),
    Writer("pandas", "jsonl", pandas_jsonl, {}),
]
