"""Reads a value of CSV, of JSON or of a partition's name as a cell, if it is spelled as docs/formats.md lists.

Any other spelling raises ValueError. That is the rule for which columns a writer of text may be given.
"""

import json
import math
import re
import uuid
from datetime import date
from decimal import Decimal

import numpy as np
import pyarrow as pa
from pyarrow import types

from .arrays import is_list
from .cells import DAY, cell, float_cell
from .duck import query

NUMBER = r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?"
TIME = r"(\d\d):(\d\d):(\d\d)(?:\.(\d{1,9}))?"
INSTANT = r"(?P<day>\d{4}-\d\d-\d\d)(?:[ T](?P<time>[\d:.]+)(?:Z|(?P<offset>[-+]\d\d(?::?\d\d)?))?)?"
BOOLEANS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}


class JsonNumber(str):
    """A number with all its digits, as JSON spelled it."""


def load_json(text):
    return json.loads(text, parse_int=JsonNumber, parse_float=JsonNumber, parse_constant=refuse)


def refuse(value):
    raise ValueError(f"{value!r} is not a listed spelling")


def matching(pattern, text):
    return re.fullmatch(pattern, text) or refuse(text)


def parse(value, kind):
    """The cell of a column."""
    if value is None:
        return None
    if types.is_nested(kind):
        return parse_member(load_json(value) if isinstance(value, str) else value, kind)
    return parse_leaf(value if isinstance(value, str) else dump_json(value), kind)


def dump_json(value):
    """Text from CSV may be written into JSON without quotes. This is that text again."""
    if isinstance(value, list):
        return "[" + ",".join(map(dump_json, value)) + "]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{json.dumps(key)}:{dump_json(item)}" for key, item in value.items()) + "}"
    return str(value) if isinstance(value, JsonNumber) else json.dumps(value)


def parse_member(value, kind):
    """A cell within a nested value, where a number is not its text."""
    if value is None:
        return None
    if types.is_struct(kind) and isinstance(value, dict) and value.keys() <= set(kind.names):
        return ("struct", tuple((member.name, parse_member(value.get(member.name), member.type)) for member in kind))
    if types.is_map(kind) and isinstance(value, dict) and (is_text(kind.key_type) or types.is_integer(kind.key_type)):
        keys = [parse_leaf(key, kind.key_type) for key in value]
        return ("map", tuple(zip(keys, [parse_member(item, kind.item_type) for item in value.values()], strict=True)))
    if is_list(kind) and isinstance(value, list):
        return ("list", tuple(parse_member(item, kind.value_type) for item in value))
    if types.is_boolean(kind):
        return ("boolean", value) if isinstance(value, bool) else refuse(value)
    numeric = types.is_integer(kind) or types.is_decimal(kind) or types.is_floating(kind) or types.is_duration(kind)
    if not isinstance(value, str) or isinstance(value, JsonNumber) != numeric:
        refuse(value)
    return parse_leaf(value, kind)


def is_text(kind):
    return kind in (pa.string(), pa.large_string(), pa.string_view()) or types.is_dictionary(kind)


def parse_leaf(text, kind):
    if is_text(kind):
        return ("text", str(text))
    if types.is_boolean(kind) and text.lower() in BOOLEANS:
        return ("boolean", BOOLEANS[text.lower()])
    if types.is_integer(kind) or types.is_decimal(kind):
        return ("number", Decimal(matching(NUMBER, text)[0]))
    if types.is_floating(kind):
        return parse_float(text, kind)
    if types.is_duration(kind):
        return ("duration", Decimal(matching(NUMBER, text)[0]) * 10**9)
    if types.is_date(kind) or types.is_timestamp(kind):
        return ("instant", parse_instant(text))
    if types.is_time(kind):
        return ("time", parse_time(text))
    if types.is_interval(kind):
        return cell(query("select ?::interval", str(text))[0][0])
    if kind == pa.uuid():
        return ("uuid", uuid.UUID(matching(r"[0-9a-f-]{36}", text)[0]).bytes)
    return refuse(text)


def parse_float(text, kind):
    """A narrow float may be printed as the shortest decimal that identifies it, or as its exact widening."""
    wide = float(matching(rf"{NUMBER}|NaN|-?nan|-?inf|-?Infinity", text)[0])
    with np.errstate(over="ignore"):
        narrow = np.dtype(f"f{kind.byte_width}").type(wide)
    is_shortest = digits(text) <= digits(str(narrow)) and math.isfinite(narrow)
    if not (is_shortest or wide == float(narrow) or math.isnan(wide)):
        refuse(text)
    return float_cell(float(narrow))


def digits(number):
    return len(Decimal(number).normalize().as_tuple().digits)


def parse_time(text):
    hours, minutes, seconds, fraction = matching(TIME, text).groups("")
    return ((int(hours) * 60 + int(minutes)) * 60 + int(seconds)) * 10**9 + int(fraction.ljust(9, "0"))


def parse_instant(text):
    if text in ("infinity", "-infinity"):
        return float(text)
    parts = matching(INSTANT, text)
    days = (date.fromisoformat(parts["day"]) - date(1970, 1, 1)).days
    offset = (parts["offset"] or "+00").replace(":", "").ljust(5, "0")
    minutes_ahead = int(offset[:3]) * 60 + int(offset[0] + offset[3:])
    return days * DAY + parse_time(parts["time"] or "00:00:00") - minutes_ahead * 60 * 10**9
