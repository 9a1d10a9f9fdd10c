"""Parquet with one side behind a link, also against the released binary in $CCF_RELEASE, and its filters."""

import math
import os
import subprocess
from datetime import datetime

import pyarrow as pa
import pytest

from .command import BINARY, assert_synced, ccf
from .files import arrow, column, duckdb_column, parquet, text, values_of

RELEASE = os.environ.get("CCF_RELEASE", "")
needs_release = pytest.mark.skipif(not RELEASE, reason="needs the released binary in CCF_RELEASE")


def through(program):
    """The flags for a remote shell that runs `program` here."""
    return ["-e", "sh -c 'shift; exec \"$@\"' shell", "--remote-program", program]


def released(*arguments):
    return subprocess.run([RELEASE, *arguments], capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("sides", [("a.parquet", "there:b.parquet"), ("there:a.parquet", "b.parquet")])
def test_values_cross_the_link_as_they_are(sides):
    of_floats = pa.map_(pa.string(), pa.float64())
    rows = [[("z", -0.0), ("a", 1.0)], [("y", 2.0), ("b", -0.0)]]
    for name, row in zip(["a.parquet", "b.parquet"], rows, strict=True):
        parquet(name, pa.table({"v": pa.array([row], of_floats)}))
    assert_synced(*sides, *through(BINARY))
    assert repr(values_of("a.parquet")) == repr(rows)
    assert repr(values_of("b.parquet")) == repr(rows[::-1])


@needs_release
def test_the_release_compares_and_syncs_plain_types_at_either_end():
    table = pa.table({"n": [1, 2], "x": [0.1, math.inf], "at": [datetime(2026, 1, 31), None]})
    csv = text("b.csv", "n,x,at\n1,0.10,2026-01-31T00:00:00Z\n3,1e3,\n")
    expected = "count_a,count_b,n,x,at\n1,0,2,Infinity,\n0,1,3,1000,\n"
    for sides in [("a.parquet", f"there:{csv}"), ("there:a.parquet", csv)]:
        parquet("a.parquet", table)
        assert ccf("diff", *sides, *through(RELEASE)).output == expected
        assert released("diff", *sides, *through(BINARY)).stdout == expected
    assert ccf("sync", f"there:{csv}", "a.parquet", "--mirror", *through(RELEASE)).status == 0
    assert ccf("diff", csv, "a.parquet").status == 0


@needs_release
def test_the_release_is_told_to_upgrade_for_arrow():
    table, csv = arrow("a.arrow", {"v": [1]}), text("b.csv", "v\n1\n")
    ours = ccf("diff", table, f"there:{csv}", *through(RELEASE))
    theirs = released("diff", f"there:{table}", csv, *through(BINARY))
    assert (ours.status, theirs.returncode) == (2, 2)
    assert "upgrade" in ours.errors
    assert "upgrade" in theirs.stderr


@needs_release
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("interval '1 month'", "interval '2 years'"),
        ("0.1::float", "0.1::float::double"),
        ("123456790::bigint", "123456792::float"),
        ("""'{"a": 1}'::json""", """'{"a":1}'::json"""),
    ],
)
def test_types_that_the_release_gets_wrong_are_refused_at_either_end(ours, theirs):
    duckdb_column("ours.parquet", ours)
    duckdb_column("theirs.parquet", theirs)
    led = ccf("diff", "ours.parquet", "there:theirs.parquet", *through(RELEASE))
    assert (led.status, "the host of B has an older ccf" in led.errors) == (2, True), led
    served = released("diff", "theirs.parquet", "there:ours.parquet", *through(BINARY))
    assert (served.returncode, "the host of A has an older ccf" in served.stderr) == (2, True), served


@needs_release
def test_rows_of_nulls_that_the_release_drops_are_refused():
    column("nulls.parquet", [1, None])
    text("one.csv", "v\n1\n")
    for sides in [("nulls.parquet", "there:one.csv"), ("there:nulls.parquet", "one.csv")]:
        run = ccf("diff", *sides, *through(RELEASE))
        assert (run.status, "older ccf" in run.errors) == (2, True), run


def assert_filter_answers_as_it_did(path):
    assert released("filter", "build", path, "-o", "old.ccf").returncode == 0
    answer = ccf("filter", "query", "old.ccf", path)
    assert answer.output == released("filter", "query", "old.ccf", path).stdout
    assert [line[:2] for line in answer.output.splitlines()[1:]] == ["1,"], answer


@needs_release
@pytest.mark.parametrize(
    "value",
    [
        "interval '1 month 2 days 600 hours'",
        "date 'infinity'",
        "[uuid '550e8400-e29b-41d4-a716-446655440000']",
        "uuid '550e8400-e29b-41d4-a716-446655440000'",
        """'{"b": 1, "a": 2}'::json""",
        "42::variant",
        "{'b': map {2: 'x', 1: 'y'}, 'a': [0.1::float], 'c': '\\xFF'::blob, 't': time '01:02:03'}",
    ],
)
def test_a_released_filter_of_duckdb_types_keeps_its_answers(value):
    assert_filter_answers_as_it_did(duckdb_column("a.parquet", value))


@needs_release
@pytest.mark.parametrize("store_schema", [True, False])
def test_a_released_filter_of_arrow_types_keeps_its_answers(store_schema):
    far = datetime(9999, 12, 31)
    columns = {
        "top": [far],
        "nested": [[far]],
        "half": pa.array([0.1], pa.float32()).cast(pa.float16()),
        "wait": pa.array([1500], pa.duration("ms")),
        "kind": pa.array(["x"]).dictionary_encode(),
        "flag": pa.ExtensionArray.from_storage(pa.bool8(), pa.array([1], pa.int8())),
    }
    options = {"use_deprecated_int96_timestamps": True, "store_schema": store_schema}
    assert_filter_answers_as_it_did(parquet("a.parquet", pa.table(columns), **options))
