"""Records and counts as Arrow arrays, with no value changed.

Arrow is never left to guess a type. It would cut a NumPy string at its first NUL, and overflow on
`[1, 2**63]`.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any, SupportsInt, cast

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Record = str | bytes | int | np.integer[Any]


def record_chunks(records: Iterable[Any], *, is_u32: bool) -> list[pa.Array]:
    """Arrow data, and contiguous NumPy integers, stay where they are."""
    if isinstance(records, str | bytes | bytearray | memoryview):
        raise TypeError("expected many records; for one, use add() or count()")
    values = _unpack(records, "record")
    if isinstance(values, list):
        return [record_array(values, is_u32=is_u32)]
    return list(values.chunks)


def record_array(records: list[Any], *, is_u32: bool) -> pa.Array:
    """Python objects as integers if all are and fit, and otherwise as bytes."""
    types = set(map(type, records))
    if types <= {str, bytes}:
        return pa.array(records, pa.large_binary())
    if types != {int}:
        records = [_plain_record(record) for record in records]
        types = set(map(type, records))
    if types == {int}:
        try:
            return pa.array(records, pa.int64())
        except OverflowError:
            if is_u32:
                raise ValueError(f"{max(records, key=abs)} is not a 32-bit unsigned integer") from None
    return pa.array([b"%d" % record if isinstance(record, int) else record for record in records], pa.large_binary())


def count_array(counts: Iterable[Any]) -> pa.Array:
    """The counts as one array of uint64."""
    if isinstance(counts, str | bytes | bytearray | memoryview):
        raise TypeError(f"expected a count for each record, not {type(counts).__name__}")
    values = _unpack(counts, "count")
    if not isinstance(values, list):
        if pa.types.is_integer(values.type) and not values.null_count:
            try:
                return values.cast(pa.uint64()).combine_chunks()
            except pa.ArrowInvalid:
                pass  # A count is negative, and plain_count names it.
        values = values.to_pylist()
    return pa.array([plain_count(count) for count in values], pa.uint64())


def plain_count(count: Any) -> int:
    """One count as an `int`. It may be spelled as any whole number, such as `2.0`, `"2"` or `True`."""
    if count is None:
        raise ValueError("a count cannot be null")
    if not isinstance(count, str | Real | Decimal | np.bool_) or isinstance(count, np.timedelta64):
        raise TypeError(f"a count must be an integer, not {type(count).__name__}")
    if not isinstance(count, str) and count % 1 != 0:
        raise ValueError(f"a count must be a whole number, not {count}")
    whole = int(cast(SupportsInt, count))
    if not 0 <= whole < 2**64:
        raise ValueError(f"a count must be from 0 to 2**64 - 1, not {count}")
    return whole


def _plain_record(record: Any) -> bytes | int:
    if isinstance(record, str):
        return record.encode()
    if isinstance(record, bytes | bytearray | memoryview):
        return bytes(record)
    if _is_integer(record):
        return int(record)
    if isinstance(record, np.void) and record.dtype.names is None:
        return record.tobytes()
    if isinstance(record, pa.Scalar) and not isinstance(record, pa.ExtensionScalar):
        return _plain_record(record.as_py())
    if record is None:
        raise ValueError("a record cannot be null")
    raise TypeError(f"a record must be text, bytes or an integer, not {type(record).__name__}")


def _is_integer(value: Any) -> bool:
    # Both bool and timedelta64 inherit from an integer type.
    return isinstance(value, int | np.integer) and not isinstance(value, bool | np.timedelta64)


def _unpack(values: Any, noun: str) -> pa.ChunkedArray | list[Any]:
    """A container's values: as Arrow where that is exact, and otherwise as Python objects."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(values, pandas.Series | pandas.Index):
        values = values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array
    polars = sys.modules.get("polars")
    if polars is not None and isinstance(values, polars.Series):
        # Polars exports objects as their addresses, and 128-bit integers in a type that Arrow lacks.
        has_no_arrow_type = str(values.dtype) in ("Object", "Int128", "UInt128")
        if has_no_arrow_type:
            return list(values)

    if isinstance(values, np.ndarray):
        return _unpack_numpy(values, noun)
    if hasattr(values, "__arrow_c_stream__"):
        return _unpack_arrow(pa.chunked_array(values), noun)
    if hasattr(values, "__arrow_c_array__") or hasattr(values, "__arrow_array__"):
        array = pa.array(values)
        return _unpack_arrow(array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array]), noun)
    return list(values)


def _unpack_numpy(array: NDArray[Any], noun: str) -> pa.ChunkedArray | list[Any]:
    if array.ndim != 1:
        raise ValueError(f"an array of {noun}s must have one dimension, not {array.ndim}")
    if np.ma.is_masked(array):
        raise ValueError(f"a {noun} cannot be null, and the array has masked values")
    if array.dtype.kind in "iu":
        native = np.require(array, array.dtype.newbyteorder("="), ["CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])
        return pa.chunked_array([pa.array(native)])
    if array.dtype.kind in "mM":
        # For the finer units, tolist() would give integers.
        raise TypeError(f"a {noun} cannot be of type {array.dtype}")
    return list(array.tolist())


def _unpack_arrow(array: pa.ChunkedArray, noun: str) -> pa.ChunkedArray | list[Any]:
    is_dictionary = pa.types.is_dictionary(array.type)
    value_type = array.type.value_type if is_dictionary else array.type
    if isinstance(value_type, pa.BaseExtensionType) and value_type.extension_name.startswith("pandas."):
        # The engine sees only the storage, and the ordinal of a period does not tell its unit.
        raise TypeError(f"a {noun} cannot be of type {value_type}")
    return array.to_pylist() if is_dictionary else array
