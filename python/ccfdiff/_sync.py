"""Making two datasets equal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ccfdiff import _native
from ccfdiff._comparison import Comparison, SyncArguments, data_of
from ccfdiff._diff import ReadOptions, reading_json
from ccfdiff._rules import ByColumn, Limit, Switch, rules_json, text_list, tolerance_list


@dataclass(frozen=True, kw_only=True)
class SyncResult:
    """The rows that each side has gained and lost; after a dry run, those that it would."""

    added_a: int
    removed_a: int
    added_b: int
    removed_b: int
    within_tolerance: int = 0
    """The pairs of rows that differ only within a tolerance, and are left as they are."""
    warnings: tuple[str, ...]
    """What was done as asked, but may not have been meant, such as a mirror of an empty A."""


def sync(
    a: Any,
    b: Any,
    *,
    mirror: bool = False,
    dry_run: bool = False,
    key: Sequence[str] = (),
    prefer: Literal["a", "b"] | None = None,
    max_delete: int | str | None = None,
    backup: bool = False,
    append: bool = False,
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
) -> SyncResult:
    """Gives both sides each row at the larger of its two counts; or with `mirror`, makes B equal to A.

    The sides and the options are those of `diff` and of `ccf sync`. A table in memory is never written,
    but can be the A of a mirror. `max_delete` is a number of rows, or a share such as `"5%"`. With `append`,
    rows are added to text files in place, beside programs that append to them too.

    Both sides are written aside and verified before either is replaced, so each file or table is always
    wholly old or wholly new. Raises `ValueError` if the sync is refused here, `OSError` if another host
    refuses it, and otherwise what `diff` raises.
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
    arguments = SyncArguments(
        mirror=mirror,
        dry_run=dry_run,
        prefer=prefer,
        max_delete=None if max_delete is None else str(max_delete),
        backup=backup,
        append=append,
    )
    fields = _native.sync(comparison, arguments)
    fields["warnings"] = tuple(fields["warnings"])
    return SyncResult(**fields)
