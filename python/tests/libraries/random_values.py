"""Draws values of an Arrow type, in the plain form that `arrays.build` takes, and changes them a little."""

import math
from decimal import Decimal

import numpy as np
import pyarrow as pa
from pyarrow import types

from .arrays import CATEGORIES, DATE_INFINITY, NANOSECONDS, TIMESTAMP_INFINITY, build, is_list
from .cells import cells, meaning

TAME_STRINGS = ["", "a", "A", "pear", "two words", "é", "e\u0301", "北", "🦆", "1", "1.0", "007", "true", "null", "NaN"]
WILD_STRINGS = [" ", " a", "a\0", "\0\0b", "\x01\x1f\x7f", '"', '""', 'a "b"', "'", "\\", "\\N", "\\u0041", "a,b"]
WILD_STRINGS += ["a;b|c", "\t", "\n", "a\r\nb", "a\rb", "\ufeffa", "\u2028", "[1]", '{"a":1}', "=1+1", "long " * 300]
BYTES = [b"", b"\0", b"\0\0", b"a", b"61", b"\xff", b"\xfe", b"\\xff", b"\xc3", b"\xc3\xa9", b'",\n']
DOCUMENTS = ['{"b": 1, "a": [2, null]}', '{"b":1,"a":[null,2]}', '{ "b" : {"y":"é", "x":true} }', "{}", "[ ]"]
DOCUMENTS += ["12345678901234567890123", "12345678901234567890124", '"a b"', '"ab"', "7", '"7"', "false", "null"]

DAY = 86_400
FIRST_DAY, LAST_DAY = -719_162, 2_932_896  # 0001-01-01 and 9999-12-31


def draw(rng, kind, wild, nullable=True):
    """A value. Only `wild` ones have the extremes that many writers lose, so that those writers get tame columns."""
    if types.is_null(kind) or (nullable and rng.random() < 0.15):
        return None
    if types.is_struct(kind):
        return {member.name: draw(rng, member.type, wild) for member in kind}
    if types.is_map(kind):
        keys = [draw(rng, kind.key_type, wild, nullable=False) for _ in range(rng.randint(0, 3))]
        distinct = dict(zip(map(meaning, cells(build(keys, kind.key_type))), keys, strict=True))
        return [(key, draw(rng, kind.item_type, wild)) for key in distinct.values()]
    if is_list(kind):
        length = kind.list_size if types.is_fixed_size_list(kind) else rng.randint(0, 3)
        return [draw(rng, kind.value_type, wild) for _ in range(length)]
    return draw_leaf(rng, kind, wild)


def draw_leaf(rng, kind, wild):
    if types.is_boolean(kind):
        return rng.random() < 0.5
    if types.is_floating(kind):
        return draw_float(rng, kind, wild)
    if types.is_interval(kind):
        limits = [2**31 - 1, 2**31 - 1, 2**32 - 1] if wild else [30, 40, DAY * 1000]
        months, days, milliseconds = (rng.choice([0, 1, limit, rng.randint(0, limit)]) for limit in limits)
        return (months, days, milliseconds * 10**6)
    if types.is_integer(kind) or types.is_decimal(kind) or types.is_temporal(kind):
        return from_count(draw_count(rng, kind, wild), kind)
    if types.is_dictionary(kind) and kind.ordered:
        return rng.choice(CATEGORIES[1:])
    if kind == pa.json_():
        return rng.choice(DOCUMENTS)
    if kind == pa.uuid() or types.is_fixed_size_binary(kind):
        return rng.choice([bytes(kind.byte_width), b"\xff" * kind.byte_width, rng.randbytes(kind.byte_width)])
    if kind in (pa.binary(), pa.large_binary(), pa.binary_view()):
        return rng.choice([*BYTES, rng.randbytes(20)])
    return rng.choice(TAME_STRINGS + WILD_STRINGS if wild else TAME_STRINGS)


def draw_float(rng, kind, wild):
    width = np.dtype(f"f{kind.byte_width}").type
    choices = [0.0, 1.0, 0.1, -2.5, 100.0, rng.randint(-9999, 9999) / 8, rng.uniform(-1000, 1000)]
    if wild:
        limits = np.finfo(width)
        choices += [-0.0, limits.max, limits.min, limits.tiny, limits.smallest_subnormal, 2.0 ** (limits.nmant + 4)]
        choices += [np.frombuffer(rng.randbytes(kind.byte_width), width)[0]] * 3
        choices += [rng.choice([math.nan, -math.nan]), rng.choice([math.inf, -math.inf])]
    return float(width(rng.choice(choices)))


def count_range(kind, wild):
    """The least and greatest value of a type that counts in steps: of one, of its last digit, of days or of ticks."""
    if types.is_unsigned_integer(kind):
        return 0, 2**kind.bit_width - 1
    if types.is_integer(kind):
        return -(2 ** (kind.bit_width - 1)), 2 ** (kind.bit_width - 1) - 1
    if types.is_decimal(kind):
        return 1 - 10**kind.precision, 10**kind.precision - 1
    if types.is_date(kind):
        return (-DATE_INFINITY, DATE_INFINITY) if wild else (FIRST_DAY, LAST_DAY)
    per_day = DAY * 10**9 // NANOSECONDS[kind.unit]
    if types.is_time(kind):
        return 0, per_day - 1
    # Parquet stores seconds as milliseconds, and DuckDB has its infinity in microseconds.
    most = {"s": TIMESTAMP_INFINITY // 1000, "us": TIMESTAMP_INFINITY}.get(kind.unit, TIMESTAMP_INFINITY - 1)
    if wild:
        return -most, most
    # A day to spare keeps the year to four digits in every zone.
    return max((FIRST_DAY + 1) * per_day, -most // 2), min(LAST_DAY * per_day - 1, most // 2)


def draw_count(rng, kind, wild):
    least, most = count_range(kind, wild)
    sign = rng.choice([1, -1])
    choices = [0, sign, sign * 10 ** rng.randint(0, len(str(most))), sign * rng.getrandbits(most.bit_length() // 2)]
    count = rng.choice([*choices, least, most, rng.randint(least, most), rng.randint(least, most)])
    return min(max(count, least), most)


def from_count(count, kind):
    return Decimal(f"{count}e{-kind.scale}") if types.is_decimal(kind) else count


def change(rng, value, kind, wild, nullable=True):
    """A value that differs in one place, mostly by the least step. By chance it may be the same."""
    if value is None or rng.random() < 0.1:
        return draw(rng, kind, wild, nullable=False)
    if nullable and rng.random() < 0.2:
        return None
    if types.is_struct(kind):
        member = rng.choice(list(kind))
        return value | {member.name: change(rng, value[member.name], member.type, wild)}
    if types.is_map(kind) or is_list(kind):
        return change_items(rng, value, kind, wild)
    return step(rng, value, kind, wild)


def change_items(rng, items, kind, wild):
    if not items:
        return draw(rng, kind, wild) if types.is_map(kind) else [None]
    at = rng.randrange(len(items))
    if rng.random() < 0.2 and not types.is_fixed_size_list(kind):
        changed = []
    elif types.is_map(kind):
        key, item = items[at]
        changed = [(key, change(rng, item, kind.item_type, wild))]
    elif rng.random() < 0.2:
        return items[::-1]
    else:
        changed = [change(rng, items[at], kind.value_type, wild)]
    return items[:at] + changed + items[at + 1 :]


def step(rng, value, kind, wild):
    if types.is_floating(kind):
        width = np.dtype(f"f{kind.byte_width}").type
        return float(np.nextafter(width(value), width(0 if value else 1)))
    if types.is_interval(kind):
        at = rng.randrange(3)
        least = [1, 1, 10**6][at]
        return (*value[:at], abs(value[at] - least), *value[at + 1 :])
    if types.is_decimal(kind):
        numerator, denominator = value.as_integer_ratio()
        count = numerator * 10**kind.scale // denominator
        return from_count(count - 1 if count > 0 else count + 1, kind)
    if types.is_integer(kind) or types.is_temporal(kind):
        return value - 1 if value > 0 else value + 1
    if isinstance(value, bytes) and value:
        return value[:-1] + bytes([value[-1] ^ 1])
    if kind in (pa.string(), pa.large_string(), pa.string_view()):
        return rng.choice([value + " ", value + "\0", value + "\n", value.swapcase(), value[:-1]])
    return draw_leaf(rng, kind, wild)


def restate(value, kind):
    """The same value in other bytes: zero and NaN of the other sign, a map in another order, JSON spaced otherwise."""
    if value is None:
        return None
    if types.is_struct(kind):
        return {member.name: restate(value[member.name], member.type) for member in kind}
    if types.is_map(kind):
        return [(key, restate(item, kind.item_type)) for key, item in reversed(value)]
    if is_list(kind):
        return [restate(item, kind.value_type) for item in value]
    if types.is_floating(kind) and (value == 0 or math.isnan(value)):
        return -value
    return value.replace(":", " :\n") if kind == pa.json_() else value
