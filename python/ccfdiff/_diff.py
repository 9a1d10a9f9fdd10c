"""Comparing two files or tables."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from json import dumps
from typing import Any, Literal

import pyarrow as pa

from ccfdiff import _native
from ccfdiff._tables import arrow_table


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Overrides for what is detected in a file, as the flags of the same names."""

    format: Literal["lines", "nul", "u32", "csv", "tsv", "jsonl", "parquet"] | None = None
    delimiter: str | None = None
    encoding: str | None = None
    no_header: bool = False
    no_quotes: bool = False
    multiline: bool = False
    """A quoted value may hold lines that look like rows."""
    skip_rows: int | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal_mark: Literal["point", "comma"] | None = None

    def _json(self) -> str:
        names = {"dmy": "DayFirst", "mdy": "MonthFirst", "point": "Point", "comma": "Comma"}
        fields = asdict(self)
        fields["delimiter"] = None if self.delimiter is None else ord(self.delimiter)
        for field in ("date_order", "decimal_mark"):
            fields[field] = names.get(fields[field], fields[field])
        if not self.multiline:
            del fields["multiline"]
        return dumps(fields)


def _data(source: Any, options: ReadOptions | None) -> tuple[str, str] | tuple[pa.Schema, list[pa.RecordBatch]]:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source), (options or ReadOptions())._json()
    table = arrow_table(source)
    return table.schema, table.to_batches()


def _texts(texts: Sequence[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)


def diff(
    a: Any,
    b: Any,
    *,
    columns: Sequence[str] = (),
    ignore_columns: Sequence[str] = (),
    trim: bool = False,
    ignore_case: bool = False,
    normalize: bool = False,
    null: Sequence[str] = (),
    numbers: bool = False,
    round: int | None = None,
    dates: bool = False,
    json: bool = False,
    read_a: ReadOptions | None = None,
    read_b: ReadOptions | None = None,
    method: Literal["auto", "query", "decode", "sketch"] = "auto",
    seed: int | None = None,
    threads: int | None = None,
    memory: int | None = None,
) -> pa.Table:
    """The distinct rows whose counts differ, exactly: `count_a`, `count_b`, then the columns.

    Each side is a local path, or an Arrow, Polars or pandas table. The options are those of
    `ccf diff`; `memory` is in bytes. A column keeps its type if that holds the values of both
    sides, and is otherwise text. Lines are in the column `record`.

    Raises `OSError` if a file cannot be read, and `ValueError` for bad data or options.
    """
    rules = {
        "columns": _texts(columns),
        "ignore_columns": _texts(ignore_columns),
        "trim": trim,
        "ignore_case": ignore_case,
        "normalize": normalize,
        "nulls": _texts(null),
        "numbers": numbers,
        "round": round,
        "dates": dates,
        "json": json,
    }
    batches = _native.diff(_data(a, read_a), _data(b, read_b), dumps(rules), method, seed, threads, memory)
    return pa.Table.from_batches(batches)
