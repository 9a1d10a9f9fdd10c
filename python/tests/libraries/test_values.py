"""What is the same value, and what is not, between types and between formats."""

from datetime import date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from .command import assert_different, assert_equal, ccf
from .files import column, duckdb_column, parquet, text

THIRD = float(np.float32(1 / 3))

SAME = {
    "a float and its widening": ((THIRD, pa.float32()), (THIRD, pa.float64())),
    "floats of one shortest decimal": ((0.7, pa.float32()), (0.7, pa.float64())),
    "a half and its widening": ((np.float16(0.7), pa.float16()), (float(np.float16(0.7)), pa.float32())),
    "a half and its shortest decimal": ((np.float16(0.7), pa.float16()), (0.7, pa.float64())),
    "a whole double and its digits": ((2.0**62, pa.float64()), (2**62, pa.int64())),
    "a whole float and its digits": ((2.0**40, pa.float32()), (Decimal(2**40), pa.decimal128(20, 2))),
    "zeros": ((-0.0, pa.float32()), (0, pa.int8())),
    "a date and its midnight": ((date(1950, 6, 1), pa.date32()), (datetime(1950, 6, 1), pa.timestamp("ns"))),
    "a duration and its seconds": ((timedelta(seconds=2.5), pa.duration("us")), (2.5, pa.float64())),
}
DIFFERENT = {
    "a float and the integer that it prints as": ((2.0**30, pa.float32()), (1_073_741_800, pa.int64())),
    "a double and the integer that it prints as": ((2.0**62, pa.float64()), (4_611_686_018_427_388_000, pa.int64())),
    "a double and the next integer": ((2.0**53, pa.float64()), (2**53 + 1, pa.int64())),
    "a float and a double that rounds to it": ((THIRD, pa.float32()), (1 / 3, pa.float64())),
    "the same bits with and without a sign": ((-1, pa.int64()), (2**64 - 1, pa.uint64())),
    "the same ticks of two units": ((5, pa.duration("s")), (5, pa.duration("ms"))),
}


def write_pair(pair, nested):
    return [
        column(f"{side}.parquet", [[value] if nested else value], pa.list_(kind) if nested else kind)
        for side, (value, kind) in zip("ab", pair, strict=True)
    ]


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("name", SAME)
def test_one_value_in_two_types(name, nested):
    assert_equal(*write_pair(SAME[name], nested))


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("name", DIFFERENT)
def test_two_values_that_look_alike(name, nested):
    assert_different(*write_pair(DIFFERENT[name], nested))


def test_a_half_equals_its_export():
    assert_equal(column("a.parquet", [np.float16(0.3)], pa.float16()), text("b.csv", "v\n0.3\n"))


@pytest.mark.parametrize(
    "value",
    [
        "{'id': uuid '0f8fad5b-d9cb-469f-a165-70867728950e'}",
        "[timestamptz '1999-12-31 23:59:59.5-08']",
        "map {'weight': 2.7::float}",
        "interval '14 months 3 days 700 hours'",
        "[interval '1 month', interval '1.5 seconds']",
        "date 'infinity'",
        "[timestamp '-infinity']",
    ],
)
def test_duckdb_parquet_equals_duckdb_json(value):
    assert_equal(duckdb_column("a.parquet", value), duckdb_column("b.jsonl", value, options="format json"))


def test_a_missing_member_is_null():
    a = column("a.parquet", [[{"x": 1, "y": None}, {"x": None, "y": 2}]])
    assert_equal(a, text("b.jsonl", '{"v":[{"x":1},{"y":2}]}\n'))
    assert_different(a, text("c.jsonl", '{"v":[{"x":1},{"x":2}]}\n'))


def test_a_json_column_ignores_spacing_and_key_order():
    a = column("a.parquet", ['{"x":[1,2],"y":"a b"}'], pa.json_())
    assert_equal(a, duckdb_column("b.parquet", """'{ "y": "a b", "x": [1, 2] }'::json"""))
    assert_different(a, duckdb_column("c.parquet", """'{"x":[1,2],"y":"ab"}'::json"""))


def test_a_long_decimal_that_ends_in_zeros_equals_its_export():
    assert_equal(column("a.parquet", [Decimal(10**55)], pa.decimal256(76, 2)), text("b.csv", f"v\n{10**55}.00\n"))


def test_a_polars_int128_is_its_digits():
    pl.DataFrame({"v": pl.Series([-(2**127), 258], dtype=pl.Int128)}).write_parquet("a.parquet")
    assert_equal("a.parquet", text("b.csv", f"v\n258\n{-(2**127)}\n"))


@pytest.mark.parametrize("frequency", ["Y", "Q", "M", "D"])
def test_a_period_is_what_pandas_prints(frequency):
    frame = pd.DataFrame({"v": pd.period_range("1969-11-30", periods=4, freq=frequency)})
    frame.to_parquet("a.parquet")
    frame.to_csv("b.csv", index=False)
    assert_equal("a.parquet", "b.csv")


@pytest.mark.parametrize("nested", [False, True])
def test_int96_keeps_far_years(nested):
    values = [datetime(1, 2, 3), datetime(9999, 12, 30, 1, 2, 3, 4)]
    values = [{"times": values}] if nested else values
    a = column("a.parquet", values, use_deprecated_int96_timestamps=True, store_schema=False)
    assert_equal(a, column("b.parquet", values))


def test_int96_keeps_nanoseconds():
    kind, options = pa.list_(pa.timestamp("ns")), {"use_deprecated_int96_timestamps": True, "store_schema": False}
    a = column("a.parquet", [[10**18 + 1]], kind, **options)
    assert_equal(a, column("b.parquet", [[10**18 + 1]], kind))
    assert_different(a, column("c.parquet", [[10**18]], kind, **options))


@pytest.mark.parametrize(("blank_rows", "status"), [(0, 1), (1, 1), (2, 0), (3, 0)])
def test_blank_rows_may_stand_for_rows_of_nulls(blank_rows, status):
    a = parquet("a.parquet", {"x": [None, 4, None], "y": [None, "four", None]})
    assert ccf("diff", a, text("b.csv", "x,y\n4,four\n" + ",\n" * blank_rows)).status == status


def test_a_row_of_nulls_in_json_is_a_row():
    assert_different(text("a.jsonl", '{"v":4}\n{"v":null}\n'), text("b.csv", "v\n4\n"))


def test_a_quoted_empty_field_is_a_row():
    pd.DataFrame({"v": ["four", None]}).to_csv("a.csv", index=False)
    assert_different("a.csv", text("b.csv", "v\nfour\n"))


def test_the_flags_for_values_reach_inside_nested_ones():
    a = column("a.parquet", [{"s": "Ab", "x": 1.234}])
    flags = ["--ignore-case", "--round", "2"]
    assert_equal(a, column("b.parquet", [{"s": "aB", "x": 1.226}]), *flags)
    assert_equal(a, text("b.jsonl", '{"v": {"s": "AB", "x": 1.23}}\n'), *flags)
    assert_different(a, column("b.parquet", [{"s": "aB", "x": 1.236}]), *flags)
