"""Metadata by which a writer changes what a stored value means."""

import json
import struct
from datetime import date, datetime, timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from .command import assert_diff_refused, assert_different, assert_equal, assert_synced, ccf
from .files import column, foreign, text, values_of

POINT = struct.pack("<BI2d", 1, 1, 3, 4)
LINE = struct.pack("<BII4d", 1, 2, 2, -70, -30, 80, 45)


def spark(path, values, spark_type, marks=None, **options):
    schema = {"type": "struct", "fields": [{"name": "v", "type": spark_type, "nullable": True, "metadata": {}}]}
    metadata = {"org.apache.spark.version": "3.5.1", "org.apache.spark.sql.parquet.row.metadata": json.dumps(schema)}
    return foreign(path, {"v": values}, metadata | (marks or {}), **options)


def geoparquet(path, shapes, **details):
    about = {"encoding": "WKB", "geometry_types": [], **details}
    geo = {"version": "1.1.0", "primary_column": "v", "columns": {"v": about}}
    return foreign(path, {"v": shapes}, {"geo": json.dumps(geo)})


def assert_not_equal(a, b):
    run = ccf("diff", a, b)
    assert run.status != 0, run


def test_dates_of_sparks_legacy_calendar_are_rebased():
    # The Julian 1 March 1200 is the Gregorian 8 March.
    stored = pa.array([date(1200, 3, 8), date(1582, 10, 15)])
    marks = {"org.apache.spark.legacyDateTime": "", "org.apache.spark.timeZone": "UTC"}
    legacy = spark("a.parquet", stored, "date", marks)
    assert_equal(legacy, text("b.csv", "v\n1200-03-01\n1582-10-15\n"))
    assert_different(legacy, spark("c.parquet", stored, "date"))


@pytest.mark.parametrize("mark", ["legacyDateTime", "legacyINT96"])
def test_timestamps_of_sparks_legacy_calendar_are_not_taken_as_stored(mark):
    stored = pa.array([datetime(1200, 3, 8)], pa.timestamp("us", "UTC"))
    marks = {f"org.apache.spark.{mark}": "", "org.apache.spark.timeZone": "UTC"}
    legacy = spark("a.parquet", stored, "timestamp", marks, use_deprecated_int96_timestamps=mark == "legacyINT96")
    assert_not_equal(legacy, spark("b.parquet", stored, "timestamp"))


def test_sparks_intervals_are_not_plain_integers():
    seconds = spark("a.parquet", pa.array([90_000_000]), "interval day to second")
    months = spark("b.parquet", pa.array([90_000_000], pa.int32()), "interval year to month")
    assert_equal(seconds, column("c.parquet", [timedelta(seconds=90)]))
    assert_different(seconds, months)


def test_periods_of_one_ordinal_and_two_frequencies_differ():
    for name, frequency in [("a", "Q"), ("b", "D")]:
        pd.DataFrame({"v": pd.PeriodIndex.from_ordinals([200], freq=frequency)}).to_parquet(f"{name}.parquet")
    assert_different("a.parquet", "b.parquet")


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        (*(pd.PeriodIndex.from_ordinals([200], freq=frequency) for frequency in ("h", "min")), "period"),
        (*(pd.interval_range(0, 1, closed=closed) for closed in ("left", "right")), "interval"),
    ],
    ids=["period", "interval"],
)
def test_extension_types_with_other_parameters_are_refused(first, second, name):
    pd.DataFrame({"v": first}).to_parquet("a.parquet")
    pd.DataFrame({"v": second}).to_parquet("b.parquet")
    assert_diff_refused("a.parquet", "b.parquet", naming=name)


def test_tensors_of_two_shapes_are_refused():
    a = column("a.parquet", [range(6)], pa.fixed_shape_tensor(pa.int8(), [2, 3]))
    b = column("b.parquet", [range(6)], pa.fixed_shape_tensor(pa.int8(), [3, 2]))
    assert_diff_refused(a, b, naming="tensor")


def test_geometries_compare_only_within_one_reference_system():
    degrees, metres = ({"id": {"authority": "EPSG", "code": code}} for code in (4326, 3857))
    a = geoparquet("a.parquet", [POINT], crs=degrees)
    assert_equal(a, geoparquet("b.parquet", [POINT], crs=degrees, bbox=[0, 0, 9, 9]))
    assert_diff_refused(a, geoparquet("c.parquet", [POINT], crs=metres), naming="crs")


def test_a_sync_leaves_no_stale_summary_of_geometries():
    crs = {"id": {"authority": "EPSG", "code": 4326}}
    a = geoparquet("a.parquet", [LINE], crs=crs, bbox=[-70, -30, 80, 45], geometry_types=["LineString"])
    b = geoparquet("b.parquet", [POINT], crs=crs, bbox=[3, 4, 3, 4], geometry_types=["Point"])
    assert_synced(a, b)
    assert values_of(b) == [POINT, LINE]
    geo = json.loads(pq.read_metadata(b).metadata[b"geo"])
    assert geo["columns"] == {"v": {"encoding": "WKB", "geometry_types": [], "crs": crs}}


def test_a_sync_writes_sparks_legacy_calendar_or_refuses():
    b = spark("b.parquet", pa.array([date(2001, 1, 1)]), "date", {"org.apache.spark.legacyDateTime": ""})
    run = ccf("sync", text("a.csv", "v\n1200-03-01\n"), b, "--mirror")
    assert values_of(b) == [date(1200, 3, 8) if run.status == 0 else date(2001, 1, 1)]
