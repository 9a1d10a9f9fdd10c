"""Comparing two files or tables."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from json import dumps
from typing import Any, Literal

import pyarrow as pa

from ccfdiff import _native
from ccfdiff._comparison import Comparison, data_of
from ccfdiff._rules import ByColumn, Limit, Switch, rules_json, text_list, tolerance_list


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Overrides for what is detected in a side, as the flags of the same names."""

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
    quote: str | None = None
    escape: str | None = None
    comment: str | None = None
    skip_footer: int | None = None
    where: str | None = None
    """The rows of a database's table to read, as a condition in its SQL."""

    def _json(self) -> str:
        names = {"dmy": "DayFirst", "mdy": "MonthFirst", "point": "Point", "comma": "Comma"}
        fields = asdict(self)
        for field in ("delimiter", "quote", "escape", "comment"):
            fields[field] = None if fields[field] is None else ord(fields[field])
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
    rename: Mapping[str, str] | None = None,
    trim: Switch = False,
    ignore_case: Switch = False,
    normalize: Switch = False,
    null: ByColumn[Sequence[str]] = (),
    numbers: Switch = False,
    round: ByColumn[int] | None = None,
    booleans: Switch = False,
    dates: Switch = False,
    times: Switch = False,
    epoch: ByColumn[str] | None = None,
    time_precision: ByColumn[str] | None = None,
    json: Switch = False,
    tolerance: ByColumn[Limit | Sequence[Limit]] | None = None,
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

    Each side is a path, a database's table such as `"postgresql://me@db/shop#orders"` or `"app.db#orders"`,
    or an Arrow, Polars or pandas table. Either may be a string with `[user@]host:` before it.
    The options are those of `ccf diff`; `memory` is in bytes, and `timeout` in seconds. A column keeps
    its type if that holds the values of both sides, and is otherwise text. Lines are in the column
    `record`. With `key`, the rows are in the order of their keys, and end with `change` and
    `changed_columns`.

    A rule applies to some columns only if it is given their names, as in `trim=["city"]`, or a
    mapping, as in `tolerance={"price": 0.01}`. `rename` maps B's names to A's. With `tolerance`, the
    schema's metadata counts the pairs that lie `within_tolerance`.

    Raises `OSError` if a file cannot be read or the other host fails, and `ValueError` for bad data
    or options.
    """
    rules = rules_json(
        columns=columns,
        ignore_columns=ignore_columns,
        rename=rename,
        trim=trim,
        ignore_case=ignore_case,
        normalize=normalize,
        null=null,
        numbers=numbers,
        round=round,
        booleans=booleans,
        dates=dates,
        times=times,
        epoch=epoch,
        time_precision=time_precision,
        json=json,
    )
    comparison = Comparison(
        a=data_of(a),
        b=data_of(b),
        reading=reading_json(read_a, read_b),
        rules=rules,
        tolerances=tolerance_list(tolerance),
        key=text_list(key),
        method=method,
        seed=seed,
        threads=threads,
        memory=memory,
        rsh=rsh,
        remote_program=remote_program,
        timeout=timeout,
    )
    fields = _native.diff(comparison)
    for note in fields["notes"]:
        warnings.warn(note, stacklevel=2)
    rows = pa.Table.from_batches(fields["batches"])
    if comparison.tolerances:
        return rows.replace_schema_metadata({"within_tolerance": str(fields["within_tolerance"])})
    return rows
