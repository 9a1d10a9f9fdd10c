"""The arguments of `diff` and `sync`, in the form that the native module reads."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ccfdiff._tables import arrow_table


@dataclass(frozen=True, kw_only=True)
class PathData:
    path: str
    may_name_host: bool


@dataclass(frozen=True, kw_only=True)
class TableData:
    schema: pa.Schema
    batches: list[pa.RecordBatch]


@dataclass(frozen=True, kw_only=True)
class Comparison:
    a: PathData | TableData
    b: PathData | TableData
    reading: tuple[str, str]
    """The `ReadOptions` of A and B, as JSON."""
    rules: str
    """From `rules_json`."""
    tolerances: list[tuple[str | None, str]]
    key: list[str]
    method: str
    seed: int | None
    threads: int | None
    memory: int | None
    rsh: str | None
    remote_program: str | None
    timeout: float | None


@dataclass(frozen=True, kw_only=True)
class SyncArguments:
    mirror: bool
    dry_run: bool
    prefer: str | None
    max_delete: str | None
    backup: bool
    append: bool


def data_of(side: Any) -> PathData | TableData:
    """Only a string can be `host:path` or a URL. A path object is always local."""
    if isinstance(side, str | os.PathLike):
        return PathData(path=os.fspath(side), may_name_host=not isinstance(side, os.PathLike))
    table = arrow_table(side)
    return TableData(schema=table.schema, batches=table.to_batches())
