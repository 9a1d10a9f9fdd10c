"""Builds Arrow arrays from plain values. Dates are days and times are ticks, since Python's own have less range."""

from itertools import accumulate

import numpy as np
import pyarrow as pa
from pyarrow import types

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}

# What DuckDB stores for `infinity`; `-infinity` is the negative.
DATE_INFINITY = 2**31 - 1
TIMESTAMP_INFINITY = 2**63 - 1

# Of every ordered dictionary. They are not in the order of the alphabet, and the first is never used.
CATEGORIES = ["frozen", "cold", "mild", "warm", "hot", "boiling"]
# The first category of every other dictionary.
UNUSED = "unused"


def is_list_view(kind):
    return types.is_list_view(kind) or types.is_large_list_view(kind)


def is_list(kind):
    return types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind) or is_list_view(kind)


def build_table(rows, schema):
    columns = [build([row[field.name] for row in rows], field.type) for field in schema]
    return pa.Table.from_arrays(columns, schema=schema)


def build(values, kind):
    if types.is_nested(kind):
        return build_nested(values, kind)
    if isinstance(kind, pa.BaseExtensionType):
        return pa.ExtensionArray.from_storage(kind, build(values, kind.storage_type))
    if types.is_dictionary(kind):
        categories = CATEGORIES if kind.ordered else [UNUSED, *sorted(set(values) - {None})]
        indices = pa.array([None if value is None else categories.index(value) for value in values], kind.index_type)
        return pa.DictionaryArray.from_arrays(indices, categories, ordered=kind.ordered)
    if types.is_date(kind):
        return pa.array(values, pa.date32()).cast(kind)
    if types.is_float16(kind):
        return pa.array([None if value is None else np.float16(value) for value in values], kind)
    return pa.array(values, kind)


def build_nested(values, kind):
    nulls = pa.array([value is None for value in values], pa.bool_())
    if types.is_struct(kind):
        members = [build([value and value[member.name] for value in values], member.type) for member in kind]
        return pa.StructArray.from_arrays(members, fields=list(kind), mask=nulls)
    if types.is_fixed_size_list(kind):
        items = [item for value in values for item in value or [None] * kind.list_size]
        return pa.FixedSizeListArray.from_arrays(build(items, kind.value_type), type=kind, mask=nulls)

    items = [item for value in values for item in value or []]
    sizes = [len(value or []) for value in values]
    offsets = [0, *accumulate(sizes)]
    if types.is_map(kind):
        keys = build([key for key, _ in items], kind.key_type)
        return pa.MapArray.from_arrays(offsets, keys, build([item for _, item in items], kind.item_type), mask=nulls)
    if is_list_view(kind):
        array = pa.ListViewArray if types.is_list_view(kind) else pa.LargeListViewArray
        return array.from_arrays(offsets[:-1], sizes, build(items, kind.value_type), mask=nulls)
    array = pa.ListArray if types.is_list(kind) else pa.LargeListArray
    return array.from_arrays(offsets, build(items, kind.value_type), mask=nulls)
