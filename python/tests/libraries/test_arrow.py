"""Feather files and Arrow streams, as pyarrow, pandas and Polars write and read them."""

import gzip
import json
import shutil
import subprocess
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal

from .arrow_checks import check_container, codecs
from .cells import rows_of
from .command import (
    BINARY,
    assert_diff_refused,
    assert_different,
    assert_equal,
    assert_sync_refused,
    assert_synced,
    ccf,
)
from .files import arrow, parquet, text
from .readers import arrow_table, pandas_frame, polars_frame
from .test_marks import LINE, POINT
from .test_types import ARROW, PANDAS, POLARS, nest
from .writers import pandas_feather, polars_ipc, pyarrow_ipc

ORDERS = pa.table(
    {
        "id": [1, 2, 3, 4],
        "note": ["a text of more than twelve bytes", "Zoë", None, "a,b"],
        "price": pa.array([Decimal("1.50"), None, Decimal("-0.05"), Decimal("9.00")], pa.decimal128(6, 2)),
        "ratio": [0.1, 2.5, None, -1e300],
        "paid": [True, False, True, False],
        "day": [date(2026, 1, 31), date(1969, 12, 31), None, date(2000, 2, 29)],
        "at": [datetime(2026, 1, 31, 8, 5, 0, 250_000), None, datetime(1999, 1, 1), datetime(2001, 2, 3, 4)],
        "city": pa.array(["Oslo", "Rome", "Oslo", "Lima"]).dictionary_encode(),
        "tags": [["x", "y"], [], None, ["z"]],
    }
)
ORDERS_CSV = """id,note,price,ratio,paid,day,at,city,tags
1,a text of more than twelve bytes,1.50,0.1,true,2026-01-31,2026-01-31T08:05:00.25,Oslo,"[""x"",""y""]"
2,Zoë,,2.5,false,1969-12-31,,Rome,[]
3,,-0.05,,true,,1999-01-01 00:00:00,Oslo,
4,"a,b",9,-1e300,false,2000-02-29,2001-02-03 04:00:00,Lima,"[""z""]"
"""

WRITERS = {
    "pyarrow.feather": pyarrow.feather.write_feather,
    "pyarrow.arrows": pyarrow_ipc,
    "pandas.feather": lambda table, path, **options: pandas_feather(table, path, False, **options),
    "polars.arrow": polars_ipc,
    "polars.arrows": polars_ipc,
}
every_writer = pytest.mark.parametrize("path", WRITERS)
every_codec = pytest.mark.parametrize("options", [{}, {"compression": "lz4"}, {"compression": "zstd"}], ids=str)
both_forms = pytest.mark.parametrize("suffix", ["arrow", "arrows"])


def values(path, name="v"):
    return arrow_table(path)[name].to_pylist()


def categorical(indices, categories, index_type="int8", ordered=False):
    return pa.DictionaryArray.from_arrays(pa.array(indices, index_type), categories, ordered=ordered)


def sync_and_check(source, target, *flags):
    old = shutil.copy(target, f"old-{target}")
    assert_synced(source, target, *flags)
    check_container(old, target)


@every_writer
@every_codec
def test_a_table_equals_its_csv_and_its_parquet(path, options):
    WRITERS[path](ORDERS, path, **options)
    assert_equal(path, text("same.csv", ORDERS_CSV))
    assert_equal(path, parquet("same.parquet", ORDERS))
    assert_different(path, text("other.csv", ORDERS_CSV.replace("Lima", "Lime")))


@every_writer
@every_codec
@pytest.mark.parametrize("flags", [[], ["--mirror"]], ids=["union", "mirror"])
def test_the_libraries_read_it_after_a_sync(path, options, flags):
    fewer_cities = pa.array(["Oslo", "Rome", "Oslo"]).dictionary_encode()
    WRITERS[path](ORDERS[:3].set_column(ORDERS.column_names.index("city"), "city", fewer_cities), path, **options)
    WRITERS[path](ORDERS[1:] if flags else ORDERS, f"model-{path}", **options)
    header, _, *rows = ORDERS_CSV.splitlines(keepends=True)
    sync_and_check(text("source.csv", "".join([header, *rows])), path, *flags)
    assert rows_of(arrow_table(path)) == rows_of(arrow_table(f"model-{path}"))
    assert_frame_equal(polars_frame(path), polars_frame(f"model-{path}"))
    if not path.startswith("polars"):
        pd.testing.assert_frame_equal(pandas_frame(path), pandas_frame(f"model-{path}"))


LONG = "a text of more than twelve bytes"
ONLY_IN_ARROW = {
    "interval": pa.array([(1, -2, 3), (1, -2, 4)], pa.month_day_nano_interval()),
    "timestamp in seconds": pa.array([2**62, 2**62 + 1], pa.timestamp("s")),
    "negative scale": pa.array([Decimal(100), Decimal(200)], pa.decimal128(3, -2)),
    "runs": pa.RunEndEncodedArray.from_arrays(pa.array([1, 2], pa.int16()), [None, LONG]),
    "runs of lists": pa.RunEndEncodedArray.from_arrays(pa.array([1, 2], pa.int64()), [[1], []]),
    "dictionary of lists": categorical([0, 1], pa.array([[1], [1, None]])),
    "struct without members": pa.array([{}, None], pa.struct([])),
    "required member": pa.array([{"x": "a"}, None], pa.struct([pa.field("x", pa.string(), nullable=False)])),
    "sorted map": pa.array([[(2, 0), (10, 0)], []], pa.map_(pa.int8(), pa.int8(), keys_sorted=True)),
}


@pytest.mark.parametrize("place", ["at the top", "in a list"])
@pytest.mark.parametrize("name", ARROW | ONLY_IN_ARROW)
def test_every_type_is_kept_and_copied_whole(name, place):
    both = nest((ARROW | ONLY_IN_ARROW)[name], place)
    first, second = (rows_of(pa.table({"v": both.slice(at, 1)})) for at in (0, 1))
    a, b = arrow("a.arrows", {"v": both.slice(1, 1)}), arrow("b.arrow", {"v": both}, compression="zstd")
    sync_and_check(a, b, "--mirror")
    assert rows_of(arrow_table(b)) == second
    sync_and_check(arrow("c.arrow", {"v": both.slice(0, 1)}), b)
    assert rows_of(arrow_table(b)) == second + first


@pytest.mark.parametrize("name", POLARS)
@both_forms
def test_types_of_polars(name, suffix):
    def write(path, picks):
        frame = pl.DataFrame({"v": POLARS[name].gather(picks)})
        (frame.write_ipc if suffix == "arrow" else frame.write_ipc_stream)(path)
        return path

    source = pl.DataFrame({"v": POLARS[name]})
    source.write_parquet("source.parquet")
    assert_equal("source.parquet", write(f"a.{suffix}", [1, 0]))
    for picks in ([0, 0], []):
        assert_synced("source.parquet", write(f"b.{suffix}", picks), "--mirror")
        found = polars_frame(f"b.{suffix}")
        assert found.schema == source.schema
        assert found.rows() in (source.rows(), source.rows()[::-1])


@pytest.mark.parametrize("name", PANDAS)
def test_types_of_pandas(name):
    frame = pd.DataFrame({"v": PANDAS[name]})
    frame.to_parquet("a.parquet")
    frame[:1].to_feather("b.feather")
    assert_different("a.parquet", "b.feather")
    assert_synced("a.parquet", "b.feather")
    pd.testing.assert_frame_equal(pd.read_feather("b.feather"), frame)


def test_periods_are_read_as_pandas_prints_them():
    pd.DataFrame({"v": pd.period_range("2024-02", periods=2, freq="Q")}).to_feather("a.feather")
    assert_equal("a.feather", text("b.csv", "v\n2024Q1\n2024Q2\n"))


def test_what_does_not_count_as_a_difference_is_copied_too():
    floats = pa.array([0x7FF8_0000_0000_0123, 1 << 63], pa.uint64()).view(pa.float64())  # An odd NaN, and -0.
    table = pa.table({"v": floats, "m": pa.array([[("z", 1), ("a", 2)], []], pa.map_(pa.string(), pa.int8()))})
    assert_synced(parquet("a.parquet", table), arrow("b.arrow", table[:0]))
    copy = arrow_table("b.arrow")
    assert set(rows_of(copy)) == set(rows_of(table))
    assert set(copy["v"].combine_chunks().view(pa.uint64())) == set(floats.view(pa.uint64()))


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        (pa.int8(), "128"),
        (pa.uint64(), "-1"),
        (pa.float32(), "0.123456789012"),
        (pa.time32("s"), "24:00:00"),
        (pa.date64(), "2026-01-31 08:00:00"),
        (pa.timestamp("ns"), "3000-01-01"),
        (pa.binary(2), "abc"),
        (pa.list_(pa.int8(), 2), "[1]"),
        (pa.null(), "0"),
    ],
    ids=str,
)
def test_a_value_that_does_not_fit_is_refused_by_column(kind, value):
    target = arrow("b.arrow", {"v": pa.array([], kind)})
    assert_sync_refused(text("a.csv", f"v\n{value}\n"), target, "--skip-rows", "a=0", naming='column "v" cannot hold')


def test_new_rows_come_from_json_lines():
    target = arrow("b.arrow", {"v": pa.array([], pa.struct({"n": pa.int8(), "s": pa.list_(pa.string_view())}))})
    sync_and_check(text("a.jsonl", '{"v": {"s": ["", null]}}\n'), target)
    assert values(target) == [{"n": None, "s": ["", None]}]


def batches_of_dictionaries(path, dictionaries, **options):
    """One record batch for each dictionary, with all its values."""
    chunks = [categorical(range(len(dictionary)), dictionary) for dictionary in dictionaries]
    return arrow(path, {"v": pa.chunked_array(chunks)}, **options)


@pytest.mark.parametrize(
    ("path", "dictionaries"),
    [
        ("deltas.arrow", [["a"], ["a", "b"], ["a", "b", "c"]]),
        ("deltas.arrows", [["a"], ["a", "b"], ["a", "b", "c"]]),
        ("replaced.arrows", [["b", "a"], ["c"], ["c", "a"]]),
    ],
)
def test_dictionaries_that_change(path, dictionaries):
    rows = [value for dictionary in dictionaries for value in dictionary]
    batches_of_dictionaries(path, dictionaries, emit_dictionary_deltas=True)
    assert_equal(path, parquet("same.parquet", {"v": rows}))
    rows = [value for value in rows if value != "a"] + ["new"]
    assert_synced(parquet("source.parquet", {"v": rows}), path, "--mirror")
    assert values(path) == polars_frame(path)["v"].to_list() == rows


def test_a_dictionary_inside_a_dictionary():
    inner = pa.ListArray.from_arrays([0, 1, 3], categorical([1, 0, 1], ["x", "y"]))
    target = arrow("b.arrows", {"v": categorical([0], inner)})
    assert_synced(parquet("a.parquet", {"v": [["x", "y"]]}), target, "--mirror")
    assert values(target) == [["x", "y"]]
    assert_sync_refused(parquet("a.parquet", {"v": [["x"]]}), target, naming="categories")


@both_forms
def test_categories_that_cannot_grow(suffix):
    ordered = arrow(f"ordered.{suffix}", {"v": categorical([0], ["low", "high"], ordered=True)})
    sync_and_check(text("a.csv", "v\nhigh\n"), ordered, "--mirror")
    assert_sync_refused(text("a.csv", "v\nmiddle\n"), ordered, naming="none of its categories")
    unknown = arrow(f"unknown.{suffix}", {"v": categorical([], pa.array([], pa.string()), ordered=True)})
    assert_sync_refused("a.csv", unknown, naming="stores none")
    pl.DataFrame({"v": pl.Series(["x"], dtype=pl.Enum(["y", "x"]))}).write_ipc("enum.arrow")
    assert_sync_refused("a.csv", "enum.arrow", naming="none of its categories")

    narrow = arrow(f"narrow.{suffix}", {"v": categorical([0], [f"c{number}" for number in range(126)])})
    sync_and_check("a.csv", narrow, "--mirror")
    assert list(pandas_frame(narrow)["v"]) == ["middle"]
    assert_sync_refused(text("a.csv", "v\nmore\n"), narrow, naming="indices")


def test_metadata_at_every_level_stays():
    schema = pa.schema([pa.field("v", pa.int8(), metadata={"unit": "kg"})], metadata={"z": "1", "a": "2"})
    with pa.OSFile("b.arrow", "wb") as sink, pa.ipc.new_file(sink, schema, metadata={"of": "the file"}) as writer:
        for number, rows in enumerate([[1, 2], [3]]):
            writer.write_batch(pa.record_batch([rows], schema=schema), custom_metadata={"batch": str(number)})
    sync_and_check(text("a.csv", "v\n2\n3\n4\n"), "b.arrow", "--mirror")
    with pa.ipc.open_file("b.arrow") as file:
        assert file.metadata == {b"of": b"the file"}
        assert list(file.schema.metadata) == [b"z", b"a"]
        assert [file.get_batch_with_custom_metadata(at).custom_metadata["batch"] for at in (0, 1)] == [b"0", b"1"]


def test_polars_is_told_the_new_row_counts():
    counts = {"__POLARS_IPC_METADATA": '{"record_batch_cum_len":[2]}'}
    table = pa.table({"v": [1, 2]})
    with pa.OSFile("b.arrow", "wb") as sink, pa.ipc.new_file(sink, table.schema, metadata=counts) as writer:
        writer.write_table(table)
    assert_synced(text("a.csv", "v\n2\n3\n4\n"), "b.arrow", "--mirror")
    assert pa.ipc.open_file("b.arrow").metadata == {b"__POLARS_IPC_METADATA": b'{"record_batch_cum_len":[1,3]}'}
    assert pl.scan_ipc("b.arrow").select(pl.len()).collect().item() == 3


def test_geometries_keep_their_system_and_lose_their_extent():
    def geo(code, **extent):
        about = {"encoding": "WKB", "crs": {"id": {"authority": "EPSG", "code": code}}, **extent}
        return {"geo": json.dumps({"columns": {"v": about}})}

    target = arrow("b.arrow", {"v": [POINT]}, geo(3857, bbox=[3, 4, 3, 4]))
    assert_diff_refused(parquet("a.parquet", {"v": [POINT]}, geo(4326)), target, naming="crs")
    assert_synced(parquet("a.parquet", {"v": [LINE]}, geo(3857)), target)
    assert json.loads(arrow_table(target).schema.metadata[b"geo"]) == json.loads(geo(3857)["geo"])


def test_no_byte_of_a_removed_row_stays():
    secret = "a secret of more than twelve bytes"
    lists = pa.array([[secret], [LONG]], pa.list_view(pa.string()))
    target = arrow("b.arrow", {"v": pa.array([secret, LONG], pa.string_view()), "w": lists})
    assert_synced(parquet("a.parquet", {"v": [LONG], "w": [[LONG]]}), target, "--mirror")
    assert secret.encode() not in Path(target).read_bytes()


def test_the_codec_outlives_the_rows():
    target = arrow("b.arrow", {"v": [1]}, compression="zstd")
    assert_synced(parquet("none.parquet", {"v": pa.array([], pa.int64())}), target, "--mirror")
    assert len(polars_frame(target)) == 0
    assert_synced(parquet("one.parquet", {"v": [2]}), target)
    assert codecs(target) == {"zstd"}


@pytest.mark.parametrize("version", [pa.ipc.MetadataVersion.V4, pa.ipc.MetadataVersion.V5])
@pytest.mark.parametrize("is_dense", [False, True])
def test_a_union_is_refused_unless_it_is_ignored(is_dense, version):
    tags, members = pa.array([0, 1], pa.int8()), [pa.array([1, 2]), pa.array(["a", "b"])]
    if is_dense:
        union = pa.UnionArray.from_dense(tags, pa.array([0, 0], pa.int32()), members)
    else:
        union = pa.UnionArray.from_sparse(tags, members)
    path = arrow("a.arrow", {"u": union, "v": ["x", "y"]}, metadata_version=version)
    assert_diff_refused(path, path, naming="union")
    assert_equal(path, text("b.csv", "v\ny\nx\n"), "--ignore-columns", "u")
    assert_sync_refused(text("b.csv", "v\ny\n"), path, "--mirror", "--ignore-columns", "u", naming='column "u"')


@both_forms
def test_the_framing_from_before_arrow_1(suffix):
    old = {"use_legacy_format": True, "metadata_version": pa.ipc.MetadataVersion.V4}
    target = arrow(f"b.{suffix}", {"v": [1, 2, 3]}, max_chunksize=2, **old)
    sync_and_check(text("a.csv", "v\n2\n3\n4\n"), target, "--mirror")
    assert values(target) == [2, 3, 4]


@pytest.mark.filterwarnings("ignore:.*Feather V1")
@pytest.mark.parametrize("path", ["old.feather", "old"])
def test_feather_1_is_refused_with_advice(path):
    pyarrow.feather.write_feather(pa.table({"v": [1]}), path, version=1)
    assert_diff_refused(path, path, naming="Feather 2")


@both_forms
@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
def test_it_is_recognised_under_any_name_and_on_standard_input(suffix, pack):
    contents = pack(Path(arrow(f"a.{suffix}", ORDERS)).read_bytes())
    Path("a.txt").write_bytes(contents)
    assert_equal("a.txt", text("b.csv", ORDERS_CSV))
    assert subprocess.run([BINARY, "diff", "-", "b.csv"], input=contents, capture_output=True).returncode == 0


def test_other_bytes_that_start_like_a_stream_are_not_taken_for_one():
    Path("a").write_bytes(b"\xff\xff\xff\xff\x08\0\0\0 and so on\n")
    assert_equal("a", "a")


@both_forms
def test_a_sync_keeps_gzip(suffix):
    Path(f"b.{suffix}.gz").write_bytes(gzip.compress(Path(arrow(f"b.{suffix}", {"v": [1, 2]})).read_bytes()))
    assert_synced(text("a.csv", "v\n2\n3\n"), f"b.{suffix}.gz", "--mirror")
    Path(f"b.{suffix}").write_bytes(gzip.decompress(Path(f"b.{suffix}.gz").read_bytes()))
    assert values(f"b.{suffix}") == [2, 3]


@both_forms
@pytest.mark.parametrize("second", [[2], []])
def test_joined_files_are_refused(suffix, second):
    parts = [arrow(f"{at}.{suffix}", {"v": pa.array(rows, pa.int8())}) for at, rows in enumerate([[1], second])]
    Path("joined").write_bytes(b"".join(Path(part).read_bytes() for part in parts))
    assert_diff_refused("joined", parts[0], naming="directory")


def test_a_directory_of_parts():
    arrow("table/part-0.arrow", {"v": [1, 2]})
    untouched = Path(arrow("table/part-1.arrows", {"v": [3]})).read_bytes()
    arrow("table/part-2.feather", {"v": [4]}, compression="lz4")
    assert_synced(text("a.csv", "v\n2\n3\n4\n5\n"), "table", "--mirror")
    assert [values(part) for part in sorted(Path("table").iterdir())] == [[2], [3], [4, 5]]
    assert Path("table/part-1.arrows").read_bytes() == untouched


def test_new_rows_need_a_part_with_columns():
    arrow("table/part-0.arrow", {"v": [1]})
    empty = arrow("table/part-1.arrow", pa.table({}))
    assert_synced(text("a.csv", "v\n1\n2\n"), "table")
    assert values("table/part-0.arrow") == [1, 2]
    assert_sync_refused("a.csv", empty, naming="no columns")


@pytest.mark.parametrize("threads", [1, 4])
def test_one_long_record_batch_is_shared_by_the_workers(threads):
    ids = pa.array(range(50_000))
    table = pa.table({"id": ids, "tags": pa.ListArray.from_arrays(range(50_001), ids.cast("str").dictionary_encode())})
    pq.write_table(table[1:-1], "a.parquet")
    run = ccf(
        "diff", "a.parquet", arrow("b.arrow", table, compression="lz4"), "--threads", threads, "--output", "jsonl"
    )
    assert [difference["row"]["id"] for difference in run.differences()] == ["0", "49999"]
