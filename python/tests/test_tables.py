"""A table in memory is compared with the values that it has, or refused."""

import math
from datetime import date, datetime, time, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ccfdiff

DAY = date(2026, 1, 31)
MORNING = datetime(2026, 1, 31, 8, 5)


def objects(values):
    return pd.DataFrame({"v": pd.Series(values, dtype=object)})


@pytest.mark.parametrize(
    ("exception", "message", "values"),
    [
        (TypeError, "date and datetime", [DAY, MORNING]),
        (TypeError, "date and number", [DAY, 5]),
        (TypeError, "bool and number", [2.5, True]),
        (TypeError, "float32 and number", [np.float32(1.1), 2.5]),
        (TypeError, "date and datetime", [[DAY], [MORNING]]),
        (TypeError, "date and datetime", [{"at": DAY}, {"at": MORNING}]),
        (ValueError, "nanoseconds", [pd.Timestamp("2026-01-31 08:05:00.000000001")]),
        (ValueError, "nanoseconds", [pd.Timedelta(1, "ns")]),
        (ValueError, "zone", [time(8, tzinfo=timezone.utc)]),
        (ValueError, "sets", [{"a", "b"}]),
        (ValueError, "beyond int64", [1, 2**63]),
    ],
)
def test_objects_that_arrow_would_change_are_refused(exception, message, values):
    with pytest.raises(exception, match=f"'v' .*{message}"):
        ccfdiff.diff(objects(values), objects(values))


def test_mixed_categories_and_polars_objects_are_refused():
    for table in (objects([DAY, MORNING]).astype("category"), pl.DataFrame({"v": pl.Series([[1]], dtype=pl.Object)})):
        with pytest.raises(TypeError, match="the column 'v'"):
            ccfdiff.diff(table, table)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["a", b"b", None, math.nan, pd.NA], [b"a", b"b", None, None, None]),
        ([1, 2.5, np.int64(3)], [1.0, 2.5, 3.0]),
        ([Decimal("1.5"), 2], [Decimal("1.5"), Decimal(2)]),
        ([pd.Timestamp(MORNING), MORNING, pd.NaT], [MORNING, MORNING, None]),
        ([np.array([1, 2]), [3], []], [[1, 2], [3], []]),
        ([np.array(["a\0b"])], [["a\0b"]]),
        ([{"day": DAY, "n": 1}], [{"day": DAY, "n": 1}]),
        ([None], [None]),
    ],
)
def test_objects_of_one_kind_keep_their_values(values, expected):
    assert ccfdiff.diff(objects(values), pa.table({"v": expected})).num_rows == 0


@pytest.mark.parametrize("values", [[b"a\0b", b"a\0c"], ["a\0b", "a\0c"]])
@pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame])
def test_numpy_strings_are_whole(values, convert):
    assert ccfdiff.diff(convert({"v": np.array(values)}), pa.table({"v": values})).num_rows == 0


def test_a_pandas_column_of_fixed_width_bytes_is_whole_and_left_as_it_was():
    frame = pd.DataFrame({"v": [b"a\0b"]}).astype("S3")
    dtypes = frame.dtypes.tolist()
    assert ccfdiff.diff(frame, pa.table({"v": [b"a\0b"]})).num_rows == 0
    assert frame.dtypes.tolist() == dtypes


def test_nan_is_null_only_in_pandas():
    null = pa.table({"v": pa.array([None], pa.float64())})
    assert ccfdiff.diff(pd.DataFrame({"v": [math.nan]}), null).num_rows == 0
    assert ccfdiff.diff(pl.DataFrame({"v": [math.nan]}), null).num_rows == 2
    assert ccfdiff.diff(pa.table({"v": [math.nan]}), null).num_rows == 2
