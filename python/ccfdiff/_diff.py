"""Comparing two files or tables."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from json import dumps
from typing import Any, Literal

import pyarrow as pa

from ccfdiff import _native
from ccfdiff._comparison import Comparison, data_of, rules_json, text_list


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Overrides for what is detected in a file, as the flags of the same names."""

    format: Literal["lines", "nul", "u32", "csv", "tsv", "jsonl", "parquet", "arrow", "workbook"] | None = None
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
        return dumps(fields)


def reading_json(read_a: ReadOptions | None, read_b: ReadOptions | None) -> tuple[str, str]:
    return (read_a or ReadOptions())._json(), (read_b or ReadOptions())._json()


def diff(
    a: Any,
    b: Any,
    *,
    key: Sequence[str] = (),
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
    rsh: str | None = None,
    remote_program: str | None = None,
    timeout: float | None = None,
) -> pa.Table:
    """The distinct rows whose counts differ, exactly: `count_a`, `count_b`, then the columns.

    Each side is a path, or an Arrow, Polars or pandas table. One may be the string `[user@]host:path`.
    The options are those of `ccf diff`; `memory` is in bytes, and `timeout` in seconds. A column keeps
    its type if that holds the values of both sides, and is otherwise text. Lines are in the column
    `record`. With `key`, the rows are in the order of their keys, and end with `change` and
    `changed_columns`.

    Raises `OSError` if a file cannot be read or the other host fails, and `ValueError` for bad data
    or options.
    """
    rules = rules_json(
        columns=columns,
        ignore_columns=ignore_columns,
        trim=trim,
        ignore_case=ignore_case,
        normalize=normalize,
        null=null,
        numbers=numbers,
        round=round,
        dates=dates,
        json=json,
    )
    comparison = Comparison(
        a=data_of(a),
        b=data_of(b),
        reading=reading_json(read_a, read_b),
        rules=rules,
        method=method,
        seed=seed,
        threads=threads,
        memory=memory,
        rsh=rsh,
        remote_program=remote_program,
        timeout=timeout,
    )
    fields = _native.diff(comparison, text_list(key))
    for note in fields["notes"]:
        warnings.warn(note, stacklevel=2)
    return pa.Table.from_batches(fields["batches"])
