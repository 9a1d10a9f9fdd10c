"""A record is the same record however it is passed, and what is no record is refused."""

import enum

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ccfdiff

BYTES = [b"a", b"a\0b", b"a\0c", b"\0\0z", b"\xff\0\xfe", b""]
TEXTS = ["a", "a\0b", "a\0c", "\0\0z", "é\0😀", ""]
SMALL = [1, 256, -70_000]
HUGE = [1, -1, 2**63, 2**64 - 1, 2**64, -(2**63) - 1, 10**30]
MIXED = ["pear", b"\xff\0", 7, 2**70, "x\0"]


def new_filter(**options):
    return ccfdiff.CountingCuckooFilter(100, fingerprint_bits=48, **options)


def objects(values):
    return np.array(values, object)


def byte_swapped(values):
    array = np.array(values)
    return array.astype(array.dtype.newbyteorder())


def unaligned_field(values):
    array = np.array(values)
    rows = np.zeros(len(array), [("pad", "u1"), ("value", array.dtype)])
    rows["value"] = array
    return rows["value"]


ANY_VALUES = {
    "list": list,
    "generator": lambda values: (value for value in values),
    "numpy objects": objects,
    "pandas objects": lambda values: pd.Series(objects(values), index=range(5, 5 + len(values))),
    "pandas index": lambda values: pd.Index(objects(values)),
    "polars objects": lambda values: pl.Series(values, dtype=pl.Object),
}
ONE_TYPE = {
    "numpy": np.array,
    "strided": lambda values: np.repeat(np.array(values), 2)[::2],
    "reversed": lambda values: np.array(values[::-1])[::-1],
    "byte-swapped": byte_swapped,
    "unaligned field": unaligned_field,
    "nothing masked": np.ma.array,
    "numpy scalars": lambda values: list(np.array(values)),
    "pandas": lambda values: pd.Series(np.array(values)),
    "pandas nullable": lambda values: pd.Series(values).convert_dtypes(),
    "pandas categories": lambda values: pd.Series(pd.Categorical.from_codes(range(len(values)), values)),
    "polars": pl.Series,
    "arrow": pa.array,
    "arrow dictionary": lambda values: pa.array(values).dictionary_encode(),
}


def assert_holds(values, make_container):
    """Each value gets a count of its own, so that two which became one would show."""
    counts = list(range(1, len(values) + 1))
    filter_ = new_filter()
    filter_.insert(make_container(), counts)
    as_bytes = [value if isinstance(value, bytes) else str(value).encode() for value in values]
    assert filter_.query(pa.array(as_bytes, pa.binary())).tolist() == counts
    assert filter_.query(make_container()).tolist() == counts
    assert [filter_.count(value) for value in values] == counts
    assert [filter_.delete(value) for value in make_container()] == counts


@pytest.mark.parametrize("container", ANY_VALUES)
@pytest.mark.parametrize("values", [BYTES, TEXTS, SMALL, HUGE, MIXED, [1, 2**63], []])
def test_containers_of_any_values(values, container):
    assert_holds(values, lambda: ANY_VALUES[container](values))


@pytest.mark.parametrize("container", ONE_TYPE)
@pytest.mark.parametrize("values", [BYTES, TEXTS, SMALL])
def test_containers_of_one_type(values, container):
    assert_holds(values, lambda: ONE_TYPE[container](values))


@pytest.mark.parametrize(
    ("values", "container"),
    [
        ([b"a\0\0", b"\0b\0"], np.array([b"a\0\0", b"\0b\0"], "V3")),
        ([b"a", b"\0b"], np.array([b"a\0\0", b"\0b\0"], "S3")),
        ([b"a\0", "b\0"], [np.bytes_(b"a\0"), np.str_("b\0")]),
        ([2**64 - 1, -1, 3], [np.uint64(2**64 - 1), np.int8(-1), enum.IntEnum("Size", {"BIG": 3}).BIG]),
        ([b"ab", b"c"], [bytearray(b"ab"), memoryview(b"c")]),
        ([1, 2**64 - 1], np.array([1, 2**64 - 1], np.uint64)),
        (HUGE, pl.Series(HUGE, dtype=pl.Int128)),
        (TEXTS, pl.Series(TEXTS, dtype=pl.Categorical)),
        ([4, 5], pd.RangeIndex(4, 6)),
        ([], np.array([])),
    ],
)
def test_other_containers(values, container):
    assert_holds(values, lambda: container)


@pytest.mark.skipif(np.__version__.startswith("1."), reason="StringDType needs NumPy 2")
def test_numpy_strings_of_variable_width():
    assert_holds([*TEXTS, "a\0"], lambda: np.array([*TEXTS, "a\0"], np.dtypes.StringDType()))


@pytest.mark.parametrize(
    ("exception", "records"),
    [
        (TypeError, [1, True]),
        (TypeError, [1, 2.0]),
        (TypeError, [np.timedelta64(1, "ns")]),
        (TypeError, bytearray(b"ab")),
        (TypeError, np.array([1.0])),
        (TypeError, np.array([True])),
        (TypeError, np.array([1], "datetime64[ns]")),
        (TypeError, np.zeros(1, "i4, i4")),
        (TypeError, pd.Series(pd.period_range("2026-01", periods=2, freq="M"))),
        (TypeError, pd.DataFrame({"name": ["x"]})),
        (TypeError, pl.Series([object()], dtype=pl.Object)),
        (ValueError, ["x", None]),
        (ValueError, ["\udc80"]),
        (ValueError, np.zeros((2, 2), int)),
        (ValueError, np.array("text")),
        (ValueError, np.ma.array([1, 2], mask=[False, True])),
        (ValueError, pd.Series([1, None], dtype="Int64")),
    ],
)
def test_what_is_no_record_is_refused(exception, records):
    filter_ = new_filter()
    with pytest.raises(exception):
        filter_.insert(records)
    assert filter_.stats.records == 0


def test_a_filter_of_u32_takes_only_its_integers():
    filter_ = new_filter(format="u32")
    filter_.insert([np.uint64(5), 2**32 - 1])
    assert filter_.query(np.array([5, 2**32 - 1], ">u4")).tolist() == [1, 1]
    for value in (-1, 2**32, 2**63, -(2**70)):
        with pytest.raises(ValueError, match=f"{value} is not a 32-bit"):
            filter_.insert([1, value])
    with pytest.raises(TypeError, match="holds integers"):
        filter_.insert([1, "2"])


@pytest.mark.parametrize("container", ANY_VALUES | ONE_TYPE)
def test_counts_in_any_container(container):
    filter_ = new_filter()
    filter_.insert(["x", "y"], (ANY_VALUES | ONE_TYPE)[container]([3, 2**40]))
    assert filter_.query(["x", "y"]).tolist() == [3, 2**40]


def test_a_count_may_be_spelled_as_any_whole_number():
    filter_ = ccfdiff.CountingCuckooFilter(100)
    for counts in (np.array([2.0]), ["3"], [True]):
        filter_.insert(["x"], counts)
    assert filter_.count("x") == 6


def test_counts_in_chunks_and_beyond_int64():
    filter_ = new_filter()
    filter_.insert(["x", "y"], pa.chunked_array([[1], [2]]))
    filter_.insert(["x", "z"], [1, 2**63])
    assert filter_.query(["x", "y", "z"]).tolist() == [2, 2, 2**63]


@pytest.mark.parametrize(
    ("exception", "count"),
    [(ValueError, 1.5), (TypeError, b"3"), (ValueError, -1), (ValueError, 2**64), (ValueError, None)],
)
def test_what_is_no_count_is_refused(exception, count):
    filter_ = new_filter()
    filter_.add("x", np.uint8(5))
    for call in (
        lambda: filter_.add("x", count),
        lambda: filter_.remove("x", count),
        lambda: filter_.insert(["x"], np.array([count])),
        lambda: filter_.insert(["x"], pd.Series([count])),
    ):
        with pytest.raises(exception, match="a count"):
            call()
    assert filter_.count("x") == 5
