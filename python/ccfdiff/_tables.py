"""Tables in memory as Arrow tables, refusing those whose values would change on the way."""

from __future__ import annotations

import datetime
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

# Arrow gives a column of objects one type and forces the other values into it: beside a date, a
# timestamp loses its time and 5 becomes 1970-01-06. Within one kind it is exact, or raises an error.
# The first match counts, since a bool is also an int and a datetime is also a date.
_KINDS: dict[str, tuple[type, ...]] = {
    "bool": (bool, np.bool_),
    "timedelta64": (np.timedelta64,),
    "number": (int, float, Decimal, np.integer),
    "text": (str, bytes, bytearray, memoryview),
    "datetime": (datetime.datetime,),
    "date": (datetime.date,),
    "time": (datetime.time,),
    "timedelta": (datetime.timedelta,),
    "list": (list, tuple, np.ndarray),
    "dict": (dict,),
    "set": (set, frozenset),
}

# From `_from_pandas` through `arrow_table`, `data_of` and `diff` or `sync`.
_LEVELS_TO_CALLER = 5


def arrow_table(source: Any) -> pa.Table:
    """An Arrow, Polars or pandas table as an Arrow table."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(source, pandas.DataFrame):
        return _from_pandas(source)
    polars = sys.modules.get("polars")
    if polars is not None and isinstance(source, polars.DataFrame):
        for name, dtype in source.schema.items():
            if dtype == polars.Object:
                # Polars would export their addresses.
                raise TypeError(f"the column {name!r} holds Python objects; convert it to a Polars type")
    if not hasattr(source, "__arrow_c_stream__"):
        raise TypeError(f"expected a path, or an Arrow, Polars or pandas table, not {type(source).__name__}")
    return pa.table(source)


def _from_pandas(frame: Any) -> pa.Table:
    # Arrow may cut a NumPy string at its first NUL, but keeps the whole of a Python one.
    if numpy_strings := [name for name, dtype in frame.dtypes.items() if _is_numpy_string(dtype)]:
        frame = frame.astype(dict.fromkeys(numpy_strings, object))
    for name, column in frame.items():
        values = column.cat.categories if column.dtype.name == "category" else column
        if values.dtype == object:
            _check_objects(values.to_numpy(), name)
    # The index says where a row is, and order means nothing. But one with a name may be meant as data.
    for name in frame.index.names:
        if name is not None and name not in frame.columns:
            message = f"the pandas index {name!r} is not compared; to compare it, pass frame.reset_index()"
            warnings.warn(message, stacklevel=_LEVELS_TO_CALLER)
    return pa.Table.from_pandas(frame, preserve_index=False)


def _is_numpy_string(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "SU"


def _kind(value_type: type) -> str:
    for kind, types in _KINDS.items():
        if issubclass(value_type, types):
            return kind
    return value_type.__name__


def _check_objects(objects: Iterable[Any], column: str) -> None:
    """Raises an error if Arrow would change one of the objects, or a value nested in one."""
    values = np.fromiter(objects, object)
    values = values[~sys.modules["pandas"].isna(values)]
    kinds = {_kind(value_type) for value_type in set(map(type, values))}
    if len(kinds) > 1:
        raise TypeError(f"the column {column!r} mixes {' and '.join(sorted(kinds))} values; convert it to one type")

    def refuse(what: str, advice: str) -> ValueError:
        return ValueError(f"the column {column!r} holds {what}; {advice}")

    match next(iter(kinds), None):
        case "number" if any(isinstance(value, int) and not -(2**63) <= value < 2**63 for value in values):
            raise refuse("an integer beyond int64", "convert it to uint64, Decimal or text")
        case "datetime" if any(getattr(value, "nanosecond", 0) for value in values):
            raise refuse("objects with nanoseconds", "convert it with pandas.to_datetime")
        case "timedelta" if any(getattr(value, "nanoseconds", 0) for value in values):
            raise refuse("objects with nanoseconds", "convert it with pandas.to_timedelta")
        case "time" if any(value.tzinfo is not None for value in values):
            raise refuse("a time of day with a zone", "convert it to text")
        case "set":
            raise refuse("sets, whose order is arbitrary", "convert them to sorted lists")
        case "list":
            _check_objects((item for value in values for item in _items_to_check(value)), column)
        case "dict":
            fields = defaultdict(list)
            for value in values:
                for key, item in value.items():
                    fields[key].append(item)
            for items in fields.values():
                _check_objects(items, column)


def _items_to_check(items: Any) -> Any:
    """One item stands for all of a typed array, which may be long."""
    if isinstance(items, np.ndarray) and items.dtype != object and items.size:
        return np.zeros(1, items.dtype)
    return items
