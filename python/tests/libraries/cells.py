"""Turns Arrow data into cells that Python can compare and count.

A cell is None or a pair such as `("instant", nanoseconds)`. It keeps all that a copy must keep, such as the sign of
zero and the order of a map. Its `meaning` keeps only what counts as a difference.
"""

import json
import math
import struct

import pyarrow as pa
from pyarrow import types

from .arrays import DATE_INFINITY, NANOSECONDS, TIMESTAMP_INFINITY, is_list

DAY = 86_400 * 10**9


def rows_of(table):
    """The rows, each a tuple of cells in the order of the columns' names."""
    return list(zip(*(cells(table[name]) for name in sorted(table.column_names)), strict=True))


def cells(array):
    return [cell(scalar) for scalar in array]


def cell(scalar):
    kind = scalar.type
    if not scalar.is_valid:
        return None
    if kind == pa.uuid():
        return ("uuid", scalar.value.as_py())
    if isinstance(kind, pa.JsonType):
        return ("json", scalar.value.as_py())
    if isinstance(kind, pa.BaseExtensionType) or types.is_dictionary(kind):
        return cell(scalar.value)
    if types.is_struct(kind):
        return ("struct", tuple((name, cell(member)) for name, member in scalar.items()))
    if types.is_map(kind):
        return ("map", tuple(zip(cells(scalar.values.field(0)), cells(scalar.values.field(1)), strict=True)))
    if is_list(kind):
        return ("list", tuple(cells(scalar.values)))
    if types.is_temporal(kind):
        return temporal_cell(scalar)
    if kind == pa.binary(12):
        # pyarrow gives a Parquet INTERVAL as its twelve bytes. No other column here has that width.
        months, days, milliseconds = struct.unpack("<III", scalar.as_py())
        return ("interval", (months, days, milliseconds * 10**6))
    if types.is_floating(kind):
        return float_cell(float(scalar.as_py()))
    value = scalar.as_py()
    return ({bool: "boolean", str: "text", bytes: "bytes"}.get(type(value), "number"), value)


def float_cell(value):
    sign = "-" if math.copysign(1, value) < 0 else ""
    return ("float", sign + repr(abs(value)))


def temporal_cell(scalar):
    kind = scalar.type
    if types.is_interval(kind):
        return ("interval", tuple(scalar.as_py()))
    if types.is_date(kind):
        days = scalar.value if types.is_date32(kind) else scalar.value // 86_400_000
        return ("instant", days * math.inf if abs(days) == DATE_INFINITY else days * DAY)
    if types.is_timestamp(kind) and abs(scalar.value) == TIMESTAMP_INFINITY:
        return ("instant", scalar.value * math.inf)
    tag = "instant" if types.is_timestamp(kind) else "time" if types.is_time(kind) else "duration"
    return (tag, scalar.value * NANOSECONDS[kind.unit])


def meaning(cell):
    match cell:
        case ("float", text):
            return ("number", "NaN" if text.endswith("nan") else float(text))
        case ("json", text):
            return ("json", json.dumps(json.loads(text), sort_keys=True))
        case ("list", items):
            return ("list", tuple(map(meaning, items)))
        case ("struct", members):
            return ("struct", frozenset((name, meaning(member)) for name, member in members))
        case ("map", entries):
            return ("map", frozenset((meaning(key), meaning(item)) for key, item in entries))
    return cell


def row_meaning(row, empty_is_null=False):
    return tuple(None if empty_is_null and cell == ("text", "") else meaning(cell) for cell in row)
