"""What other programs read after a sync, and what a sync refuses."""

from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.orc
import pytest

from .command import assert_sync_refused, assert_synced
from .duck import query
from .files import column, duckdb_column, parquet, text, values_of
from .parquet_checks import check_metadata, check_untouched_row_groups, schema_of
from .readers import parquet_rows

SIZES = ["tiny", "small", "medium", "large"]


def sizes(path, values, **options):
    pd.DataFrame({"v": pd.Categorical(values, SIZES, ordered=True)}).to_parquet(path, index=False, **options)
    return path


def as_duckdb_prints(path):
    return query("select v::varchar as v from read_parquet(?)", path)["v"].to_pylist()


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("interval '7 months'", "interval '3 years 1 day 900 hours'"),
        ("[interval '7 months']", "[interval '8 months']"),
        ("-12.345::decimal(25, 3)", "6::decimal(25, 3)"),
        ("date '-infinity'", "date '1999-09-09'"),
        ("timestamp 'infinity'", "timestamp '200000-01-01'"),
        ("'-0.0'::double", "1::double"),
        ("map {'z': 1, 'y': 2}", "map {'x': 3}"),
        ("""'{"z":  1, "y": 2.50}'::json""", "'[ ]'::json"),
    ],
)
def test_values_of_duckdb_are_copied_as_they_are(first, second):
    a, b = duckdb_column("a.parquet", first), duckdb_column("b.parquet", second)
    in_a, in_b, schema = as_duckdb_prints(a), as_duckdb_prints(b), schema_of(a)
    assert_synced(a, b)
    assert (as_duckdb_prints(a), as_duckdb_prints(b)) == (in_a + in_b, in_b + in_a)
    assert schema_of(a) == schema_of(b) == schema


@pytest.mark.parametrize(
    "items",
    [
        pa.array([0, 15_000_000_000], pa.timestamp("ms", "America/Lima")),
        pa.array([1, 2_500_000], pa.duration("us")),
        pa.array(["x", "y"]).dictionary_encode(),
    ],
    ids=["zoned timestamps", "durations", "categories"],
)
def test_lists_are_copied(items):
    lists = pa.ListArray.from_arrays([0, 1, 2], items)
    a, b = parquet("a.parquet", {"v": lists[:1]}), parquet("b.parquet", {"v": lists[1:]})
    expected = parquet_rows(a) + parquet_rows(b)
    assert_synced(a, b)
    assert parquet_rows(a) == expected


def test_text_goes_into_a_decimal_that_is_stored_wider_than_it_needs():
    b = duckdb_column("b.parquet", "1::decimal(22, 4)")
    assert_synced(text("a.csv", "v\n1\n-0.0625\n"), b)
    assert values_of(b) == [1, Decimal("-0.0625")]


def test_a_whole_float_goes_into_integers_with_its_exact_digits():
    b = column("b.parquet", [1])
    assert_synced(column("a.parquet", [2.0**62]), b, "--mirror")
    assert values_of(b) == [2**62]


def test_int96_is_written():
    times = [datetime(2020, 2, 2), datetime(9000, 1, 1, 0, 0, 0, 1)]
    b = column("b.parquet", times[:1], use_deprecated_int96_timestamps=True, store_schema=False)
    assert_synced(column("a.parquet", times), b)
    assert "int96" in schema_of(b)
    assert query("from 'b.parquet'")["v"].to_pylist() == times


def test_untouched_row_groups_keep_their_bytes():
    old, b = (column(name, range(30), row_group_size=10, compression="gzip") for name in ("old.parquet", "b.parquet"))
    assert_synced(column("a.parquet", [value for value in range(33) if value != 15]), b, "--mirror")
    check_metadata(old, b)
    check_untouched_row_groups(Path(old), Path(b))


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [("ubigint", 5, 2**64 - 1), ("decimal(30, 1)", 5, -5), ("varchar", "'m'", "'é'"), ("double", 5, "'nan'")],
)
def test_a_filter_finds_new_rows_by_the_statistics(kind, old, new):
    b = duckdb_column("b.parquet", f"({old})::{kind}")
    assert_synced(duckdb_column("a.parquet", f"({new})::{kind}", f"({old} || '1')::{kind}"), b)
    assert len(query(f"from 'b.parquet' where v = ({new})::{kind}")) == 1


@pytest.mark.parametrize("flags", [[], ["--mirror"]], ids=["union", "mirror"])
def test_ordered_categories_survive(flags):
    b = sizes("b.parquet", ["large", "small", "medium"])
    assert_synced(sizes("a.parquet", ["medium", "large", "medium"]), b, *flags)
    assert pd.read_parquet(b)["v"].dtype == pd.CategoricalDtype(SIZES, ordered=True)


def test_fastparquet_reads_its_categories_back():
    pytest.importorskip("fastparquet")
    a, b = sizes("a.parquet", ["large"], engine="fastparquet"), sizes("b.parquet", ["small"], engine="fastparquet")
    assert_synced(a, b)
    assert pd.read_parquet(a, engine="fastparquet")["v"].tolist() == ["large", "small"]


def test_a_new_ordered_category_is_refused():
    assert_sync_refused(text("a.csv", "v\nsmall\nhuge\n"), sizes("b.parquet", ["small"]), naming="huge")


def test_unordered_categories_may_outgrow_their_codes():
    pd.DataFrame({"v": pd.Categorical(["name 0"])}).to_parquet("b.parquet", index=False)
    names = [f"name {number}" for number in range(300)]
    assert_synced(column("a.parquet", names), "b.parquet")
    assert sorted(pd.read_parquet("b.parquet")["v"]) == sorted(names)


def test_an_enum_takes_only_its_own_values():
    pl.DataFrame({"v": pl.Series(["small"], dtype=pl.Enum(SIZES))}).write_parquet("b.parquet")
    assert_sync_refused(text("a.csv", "v\nsmall\nhuge\n"), "b.parquet", naming="huge")
    assert_synced(text("a.csv", "v\nsmall\ntiny\n"), "b.parquet")
    result = pl.read_parquet("b.parquet")["v"]
    assert (result.dtype, result.to_list()) == (pl.Enum(SIZES), ["small", "tiny"])


def test_nan_does_not_go_into_json_numbers():
    assert_sync_refused(column("a.parquet", [0.5, float("nan")]), text("b.jsonl", '{"v":0.5}\n'), naming="NaN")


@pytest.mark.parametrize(
    ("old", "new", "old_text", "new_text"),
    [
        (True, False, "1", "0"),
        (True, False, "True", "False"),
        (False, True, "f", "t"),
        (datetime(2021, 3, 4, 5, 6, 7), datetime(2022, 8, 9, 10, 11, 12), "2021-03-04T05:06:07", "2022-08-09T10:11:12"),
        (datetime(2021, 3, 4, 5, 6, 7), datetime(2022, 8, 9), "2021-03-04 05:06:07", "2022-08-09 00:00:00"),
        (date(2021, 3, 4), date(2022, 8, 9), "2021-03-04", "2022-08-09"),
    ],
    ids=["digits", "Python", "PostgreSQL", "ISO 8601", "midnight", "date"],
)
def test_csv_gets_its_own_spelling(old, new, old_text, new_text):
    b = text("b.csv", f"id,v\n1,{old_text}\n")
    assert_synced(parquet("a.parquet", {"id": [1, 2], "v": [old, new]}), b)
    assert Path(b).read_text() == f"id,v\n1,{old_text}\n2,{new_text}\n"


def test_json_gets_its_own_spelling():
    a = parquet("a.parquet", {"paid": [True, False], "at": [datetime(2021, 3, 4, 5, 6), datetime(2022, 8, 9, 10, 11)]})
    b = text("b.jsonl", '{"paid":1,"at":"2021-03-04T05:06:00"}\n')
    assert_synced(a, b)
    assert Path(b).read_text().splitlines()[1] == '{"paid":0,"at":"2022-08-09T10:11:00"}'


def test_a_binary_table_is_not_synced_as_lines():
    pyarrow.orc.write_table(pa.table({"v": range(500)}), "a.orc")
    pyarrow.orc.write_table(pa.table({"v": range(9, 700)}), "b.orc")
    assert_sync_refused("a.orc", "b.orc", naming="--format")


def test_one_json_document_gets_no_second():
    pd.Series({"v": 1, "w": 2}).to_json("a.json")
    pd.Series({"v": 3, "w": 2}).to_json("b.json")
    assert_sync_refused("a.json", "b.json", naming="document")


def test_an_object_of_columns_is_not_rewritten():
    pd.DataFrame({"v": [1, 2]}).to_json("a.json")
    pd.DataFrame({"v": [3]}).to_json("b.json")
    assert_sync_refused("a.json", "b.json", naming="object of columns")


@pytest.mark.parametrize("times", ["int64", "int96"])
def test_fastparquet_reads_its_own_files_back(times):
    fastparquet = pytest.importorskip("fastparquet")
    at = pd.to_datetime(["2026-01-31", None, "1999-09-09"]).astype("datetime64[ns]")
    frame = pd.DataFrame({"v": ["x", "y", "z"], "at": at, "wait": pd.to_timedelta([1, 2, 3], unit="D").as_unit("us")})
    frame.to_parquet("a.parquet")
    fastparquet.write("b.parquet", frame[:2], times=times)
    assert_synced("a.parquet", "b.parquet", "--mirror")
    assert fastparquet.ParquetFile("b.parquet").to_pandas().to_dict("list") == frame.to_dict("list")
