"""The options for comparing values, in the form that the native module reads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from json import dumps
from typing import Any, TypeAlias, TypeVar

_T = TypeVar("_T")

Switch: TypeAlias = bool | Sequence[str]
"""`True` for all columns, or the names of some."""
ByColumn: TypeAlias = _T | Mapping[str, _T] | Mapping[str | None, _T]
"""A value for all columns, or one for each name; the name `None` stands for all."""
Limit: TypeAlias = float | Decimal | timedelta | str
"""`0.01` or `"1%"` for numbers, and `"1ms"` or a `timedelta` for times."""


def text_list(texts: Sequence[str]) -> list[str]:
    """One text stands for a list of it, and not for its letters."""
    return [texts] if isinstance(texts, str) else list(texts)


def _by_name(given: Any) -> list[tuple[str | None, Any]]:
    return list(given.items()) if isinstance(given, Mapping) else [(None, given)]


def rules_json(
    *,
    columns: Sequence[str],
    ignore_columns: Sequence[str],
    rename: Mapping[str, str] | None,
    null: ByColumn[Sequence[str]],
    round: ByColumn[int] | None,
    epoch: ByColumn[str] | None,
    time_precision: ByColumn[str] | None,
    **switches: Switch,
) -> str:
    by_column: list[dict[str, Any]] = []
    rules: dict[str, Any] = {
        "columns": text_list(columns),
        "ignore_columns": text_list(ignore_columns),
        "rename": [{"in_b": in_b, "in_a": in_a} for in_b, in_a in (rename or {}).items()],
        "by_column": by_column,
    }
    for rule, switch in switches.items():
        if isinstance(switch, bool):
            rules[rule] = switch
        else:
            by_column.append({"columns": text_list(switch), "rules": {rule: True}})
    for rule, given in {"nulls": null, "round": round, "epoch": epoch, "time_precision": time_precision}.items():
        for name, value in _by_name(given):
            setting = {rule: text_list(value) if rule == "nulls" else value}
            if name is None:
                rules |= setting
            else:
                by_column.append({"columns": [name], "rules": setting})
    return dumps(rules)


def _duration_text(duration: timedelta) -> str:
    # pandas' kind of timedelta has nanoseconds too.
    return f"{duration // timedelta(microseconds=1) * 1000 + getattr(duration, 'nanoseconds', 0)}ns"


def tolerance_list(tolerance: ByColumn[Limit | Sequence[Limit]] | None) -> list[tuple[str | None, str]]:
    """Each limit as its flag spells it, with the name of its column."""
    listed = []
    for name, given in [] if tolerance is None else _by_name(tolerance):
        for limit in given if isinstance(given, Sequence) and not isinstance(given, str) else [given]:
            listed.append((name, _duration_text(limit) if isinstance(limit, timedelta) else str(limit)))
    return listed
