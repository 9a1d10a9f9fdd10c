"""Every type that the libraries can write to Parquet is read whole, or refused by name."""

from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from .arrays import build
from .command import assert_diff_refused, assert_different, assert_equal, assert_synced, ccf
from .files import duckdb_column, parquet
from .readers import parquet_rows

LONG = "x" * 5000


def nines(kind):
    """The two greatest values of a decimal type."""
    return [Decimal(f"{10**kind.precision - less}e{-kind.scale}") for less in (1, 2)]


def greatest(bits):
    return [2**bits - 1, 2**bits - 2]


# For each type, two values that a careless reader would take for one.
PLAIN = {
    pa.bool_(): [False, None],
    **{kind: greatest(kind.bit_width - 1) for kind in (pa.int8(), pa.int16(), pa.int32(), pa.int64())},
    **{kind: greatest(kind.bit_width) for kind in (pa.uint8(), pa.uint16(), pa.uint32(), pa.uint64())},
    pa.float16(): [2.0**-24, 0.0],
    pa.float32(): [2.0**-149, 0.0],
    pa.float64(): [float("nan"), None],
    **{kind: nines(kind) for kind in (pa.decimal32(9, 9), pa.decimal64(18, 1), pa.decimal128(38, 19))},
    pa.decimal256(76, 38): nines(pa.decimal256(76, 38)),
    pa.string(): ["a\0b", "a\0c"],
    pa.large_string(): ["", None],
    pa.string_view(): [LONG + "a", LONG + "b"],
    pa.binary(): [b"\xfe", b"\xff"],
    pa.large_binary(): [b"", b"\0"],
    pa.binary_view(): [b"\xff", b"\\xff"],
    pa.binary(3): [b"\0\0\x80", b"\0\0\x81"],
    pa.uuid(): [bytes(16), bytes(15) + b"\1"],
    pa.json_(): ["[0.10000000000000000001]", "[0.10000000000000000002]"],
    pa.bool8(): [0, 1],
    pa.opaque(pa.binary(), "shape", "vendor"): [b"\1", b"\2"],
    pa.fixed_shape_tensor(pa.int8(), [1, 2]): [[1, 2], [2, 1]],
    pa.date32(): greatest(31),
    pa.date64(): [10**8, 10**8 + 1],
    pa.time32("s"): [86_399, 86_398],
    pa.time32("ms"): [0, 1],
    pa.time64("us"): [0, 1],
    pa.time64("ns"): [0, 1],
    pa.timestamp("s"): greatest(53),
    **{pa.timestamp(unit, zone): greatest(63) for unit in ("ms", "us", "ns") for zone in (None, "Pacific/Apia")},
    **{pa.duration(unit): greatest(63) for unit in ("s", "ms", "us", "ns")},
    pa.list_(pa.int8()): [[], [None]],
    pa.large_list(pa.string()): [["a", "b"], ['a","b']],
    pa.list_(pa.int8(), 2): [[1, None], [None, 1]],
    pa.list_view(pa.int8()): [[1, 2], [2, 1]],
    pa.large_list_view(pa.int8()): [[], None],
    pa.struct({"x": pa.int8()}): [{"x": None}, None],
    pa.struct({"x": pa.int8(), "X": pa.int8()}): [{"x": 1, "X": 2}, {"x": 2, "X": 1}],
    pa.map_(pa.string(), pa.int8()): [[("k", None)], []],
    pa.map_(pa.int8(), pa.int8()): [[(1, 1), (1, 2)], [(1, 2)]],
    pa.map_(pa.list_(pa.int8()), pa.int8()): [[([1], 0)], [([2], 0)]],
}
ARROW = {str(kind): build(values, kind) for kind, values in PLAIN.items()}
ARROW |= {
    f"dictionary of {array.type}": array.dictionary_encode()
    for array in map(
        pa.array, [["a", "b"], [b"\xfe", b"\xff"], [1, 2], [0.5, 1.5], [True, False], nines(pa.decimal32(3))]
    )
}

DUCKDB = {
    "hugeint": ["1", "2"],
    "uhugeint": ["1", "2"],
    "bignum": ["'1" + "0" * 50 + "'", "'1" + "0" * 49 + "1'"],
    "decimal(4, 1)": ["999.9", "999.8"],
    "decimal(19, 0)": ["9999999999999999999", "9999999999999999998"],
    "bit": ["'01'", "'001'"],
    "blob": [r"'\xFE'", r"'\xFF'"],
    "uuid": ["'00000000-0000-0000-0000-000000000000'", "'80000000-0000-0000-0000-000000000000'"],
    "json": ["'1'", "'\"1\"'"],
    "enum('x', 'y')": ["'x'", "'y'"],
    "date": ["'infinity'", "'-infinity'"],
    "time": ["'24:00:00'", "'00:00:00'"],
    "time_ns": ["'00:00:00.000000001'", "'00:00:00'"],
    "timetz": ["'12:00:00+01'", "'12:00:00+02'"],
    "timestamp": ["'infinity'", "'294247-01-10 04:00:54.775806'"],
    "timestamp_s": ["'0044-03-15 (BC)'", "'0044-03-15'"],
    "timestamp_ms": ["'infinity'", "'-infinity'"],
    "timestamp_ns": ["'2000-01-01 00:00:00.000000001'", "'2000-01-01'"],
    "timestamptz": ["'2000-01-01 00:00:00+01'", "'2000-01-01 00:00:00+02'"],
    "interval": ["'5 months'", "'6 months'"],
    "interval[]": ["['1 month']", "['1 year']"],
    "integer[2]": ["[1, 2]", "[2, 1]"],
    "map(interval, integer)": ["map {'1 month': 0}", "map {'2 months': 0}"],
    "geometry": ["'POINT (1 2)'", "'POINT (2 1)'"],
}

POLARS = {
    "Int128": pl.Series([2**127 - 1, 2**63 - 1], dtype=pl.Int128),
    "UInt128": pl.Series([2**128 - 1, 2**127 - 1], dtype=pl.UInt128),
    "list of Int128": pl.Series([[-1], [2**64 - 1]], dtype=pl.List(pl.Int128)),
    "Categorical": pl.Series(["x", "y"], dtype=pl.Categorical),
    "Enum": pl.Series(["x", "y"], dtype=pl.Enum(["y", "x"])),
    "Array": pl.Series([[[1, 2]], [[2, 1]]], dtype=pl.Array(pl.Int8, (1, 2))),
    "Time": pl.Series([0, 1]).cast(pl.Time),
    "Duration": pl.Series([0, 1]).cast(pl.Duration("ns")),
    "list of Null": pl.Series([[None], [None, None]], dtype=pl.List(pl.Null)),
}

PANDAS = {
    "period of a week": pd.period_range("2024-02-05", periods=2, freq="W"),
    "period of an hour": pd.period_range("2024-02-05", periods=2, freq="h"),
    "interval": pd.interval_range(0, 2),
    "category of timestamps": pd.Categorical(pd.to_datetime([0, 1])),
    "category of booleans": pd.Categorical([True, False]),
    "masked integer": pd.array([0, None], "UInt8"),
}


def assert_read_whole(write):
    """`write(path, picks)` writes the values at these places among the two."""
    for name, picks in {"first": [0], "second": [1], "both": [0, 1], "reversed": [1, 0]}.items():
        write(f"{name}.parquet", picks)
    assert_different("first.parquet", "second.parquet")
    assert_equal("both.parquet", "reversed.parquet")


def nest(array, place):
    if place == "in a list":
        return pa.ListArray.from_arrays(list(range(len(array) + 1)), array)
    if place == "in a struct":
        return pa.StructArray.from_arrays([array], ["member"])
    return array


@pytest.mark.parametrize("place", ["at the top", "in a list", "in a struct"])
@pytest.mark.parametrize("name", ARROW)
def test_pyarrow(name, place):
    def write(path, picks):
        values = pa.concat_arrays([ARROW[name].slice(pick, 1) for pick in picks])
        parquet(path, {"v": nest(values, place)})

    assert_read_whole(write)


@pytest.mark.parametrize("name", ARROW)
def test_pyarrow_values_are_copied_whole(name):
    a, b = (parquet(f"{side}.parquet", {"v": ARROW[name].slice(at, 1)}) for at, side in enumerate("ab"))
    first, second, schema = parquet_rows(a), parquet_rows(b), pq.read_schema(a)
    assert_synced(a, b)
    assert (parquet_rows(a), parquet_rows(b)) == (first + second, second + first)
    assert pq.read_schema(a) == pq.read_schema(b) == schema


@pytest.mark.parametrize("name", DUCKDB)
def test_duckdb(name):
    assert_read_whole(lambda path, picks: duckdb_column(path, *(f"({DUCKDB[name][pick]})::{name}" for pick in picks)))


@pytest.mark.parametrize("name", POLARS)
def test_polars(name):
    assert_read_whole(lambda path, picks: pl.DataFrame({"v": POLARS[name].gather(picks)}).write_parquet(path))


@pytest.mark.parametrize("name", PANDAS)
def test_pandas(name):
    assert_read_whole(lambda path, picks: pd.DataFrame({"v": PANDAS[name].take(picks)}).to_parquet(path))


def test_a_variant_is_refused_unless_it_is_ignored():
    a = duckdb_column("a.parquet", "1 as id, '10:30:00'::variant")
    b = duckdb_column("b.parquet", "1 as id, (time '10:30:00')::variant")
    assert_diff_refused(a, b, naming="variant")
    assert_equal(a, b, "--ignore-columns", "v")


def test_a_union_is_read_with_its_tag_or_refused():
    """Only DuckDB writes a union to Parquet, as a struct with a tag."""
    a = duckdb_column("a.parquet", "union_value(n := 1)::union(n integer, m integer)")
    b = duckdb_column("b.parquet", "union_value(m := 1)::union(n integer, m integer)")
    run = ccf("diff", a, b)
    assert run.status == 1 or "union" in run.errors.lower(), run


def test_the_null_type_has_rows():
    one, two = parquet("one.parquet", {"v": pa.nulls(1)}), parquet("two.parquet", {"v": pa.nulls(2)})
    assert ccf("diff", one, two, "--output", "jsonl").differences() == [
        {"count_a": 1, "count_b": 2, "row": {"v": None}}
    ]
