"""Draws Arrow types, by family."""

import pyarrow as pa

UNITS = ["s", "ms", "us", "ns"]
ZONES = ["UTC", "Europe/Lisbon", "Asia/Kathmandu", "-03:30"]
NAMES = ["size", "Total Price", "größe", "a.b", "to,from", "item", "key"]

LEAVES = {
    "signed": [pa.int8(), pa.int16(), pa.int32(), pa.int64()],
    "unsigned": [pa.uint8(), pa.uint16(), pa.uint32(), pa.uint64()],
    "float16": [pa.float16()],
    "float32": [pa.float32()],
    "float64": [pa.float64()],
    "narrow decimal": [pa.decimal32(7, 2), pa.decimal64(15, 6), pa.decimal128(4, 4), pa.decimal128(18, 0)],
    "wide decimal": [pa.decimal128(21, 3), pa.decimal128(38, 0), pa.decimal128(38, 30), pa.decimal256(76, 20)],
    "boolean": [pa.bool_()],
    "string": [pa.string(), pa.string(), pa.large_string(), pa.string_view()],
    "binary": [pa.binary(), pa.large_binary(), pa.binary_view()],
    "fixed binary": [pa.binary(1), pa.binary(5), pa.binary(16)],
    "uuid": [pa.uuid()],
    "json": [pa.json_()],
    "date": [pa.date32(), pa.date32(), pa.date64()],
    "timestamp": [pa.timestamp(unit) for unit in UNITS],
    "zoned timestamp": [pa.timestamp(unit, zone) for unit in UNITS for zone in ZONES],
    "time": [pa.time32("s"), pa.time32("ms"), pa.time64("us"), pa.time64("ns")],
    "duration": [pa.duration(unit) for unit in UNITS],
    "interval": [pa.month_day_nano_interval()],
    "dictionary": [pa.dictionary(index, pa.string()) for index in (pa.int8(), pa.int32(), pa.uint32())],
    "ordered dictionary": [pa.dictionary(index, pa.string(), ordered=True) for index in (pa.int8(), pa.int32())],
    "null": [pa.null()],
}
CONTAINERS = ["list", "large list", "fixed list", "list view", "struct", "map"]
FAMILIES = [*LEAVES, *CONTAINERS]
KEY_FAMILIES = ["string"] * 4 + ["signed", "float64", "wide decimal", "boolean", "binary", "uuid", "date", "timestamp"]


def draw_type(rng, family=None, depth=0):
    if family is None:
        nests = depth < 3 and rng.random() < 0.3
        family = rng.choice(CONTAINERS if nests else list(LEAVES))
    if family in LEAVES:
        return rng.choice(LEAVES[family])
    return wrap(rng, family, draw_type(rng, depth=depth + 1), depth)


def wrap(rng, container, inner, depth=0):
    """A type of the family `container` that holds `inner`."""
    match container:
        case "list":
            return pa.list_(inner)
        case "large list":
            return pa.large_list(inner)
        case "fixed list":
            return pa.list_(inner, rng.randint(1, 3))
        case "list view":
            return rng.choice([pa.list_view, pa.large_list_view])(inner)
        case "struct":
            members = [inner] + [draw_type(rng, depth=depth + 1) for _ in range(rng.randint(0, 2))]
            return pa.struct(zip(rng.sample(NAMES, len(members)), members, strict=True))
        case "map":
            return pa.map_(draw_type(rng, rng.choice(KEY_FAMILIES)), inner)
