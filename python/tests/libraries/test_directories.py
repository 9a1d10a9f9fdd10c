"""Directories of parts: their types, their partitions, and the files that other programs keep beside them."""

import json
import zlib
from datetime import datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.dataset as ds
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

from .command import assert_diff_refused, assert_different, assert_equal, assert_sync_refused, assert_synced, ccf
from .files import arrow, column, parquet, prepared, text, values_of


@pytest.mark.parametrize("first", [pa.nulls(1), pa.array([None], pa.int8())], ids=["null", "integer"])
def test_a_column_takes_its_type_from_all_parts(first):
    parquet("a/0.parquet", {"id": [1], "v": first})
    parquet("a/1.parquet", {"id": [2], "v": [0.3]})
    assert_equal("a", text("b.csv", "id,v\n1,\n2,0.29999999999999999\n"))


@pytest.mark.parametrize(
    ("value", "spellings"),
    [
        (True, ["true", "True"]),
        (2.0, ["2", "2.0"]),
        (datetime(2024, 5, 6, 7, 8), ["2024-05-06 07%3A08%3A00", "2024-05-06%2007%3A08%3A00.000000"]),
        ("tea & café", ["tea & café", "tea%20%26%20caf%C3%A9"]),
    ],
    ids=["boolean", "float", "timestamp", "text"],
)
def test_a_partition_is_a_value_in_any_spelling(value, spellings):
    whole = parquet("whole.parquet", {"k": [value], "v": [1]})
    for side, spelling in zip("ab", spellings, strict=True):
        column(f"{side}/k={spelling}/0.parquet", [1])
        assert_equal(side, whole)
    assert_equal("a", "b")


def test_partitions_that_are_not_utf8_differ():
    column("a/k=%FC/0.parquet", [1])
    column("b/k=%F6/0.parquet", [1])
    assert_different("a", "b")


def test_a_row_with_only_its_partition_is_not_blank():
    column("a/k=x/0.parquet", [1, None])
    assert_equal("a", text("b.csv", "k,v\nx,1\nx,\n"))
    assert_different("a", text("c.csv", "k,v\nx,1\n"))


@pytest.mark.parametrize(
    ("ending", "write"),
    [("parquet", pq.write_table), ("arrow", pyarrow.feather.write_feather), ("csv", pyarrow.csv.write_csv)],
)
def test_the_columns_of_many_parts_are_held_once(ending, write):
    """The names in all parts together are more than the limit."""
    write(pa.table({f"c{number}".ljust(5000, "x"): [number] for number in range(40)}), "part")
    for side, parts in [("a", 250), ("b", 251)]:
        Path(side).mkdir()
        for number in range(parts):
            Path(f"{side}/{number}.{ending}").hardlink_to("part")
    run = ccf("diff", "a", "b", "--threads", 2, ulimit="-d 80000")
    assert run.output.splitlines()[1:] == [",".join(map(str, [250, 251, *range(40)]))]


def test_rows_are_not_added_to_partitions():
    column("b/k=x/0.parquet", [1])
    assert_sync_refused(text("a.csv", "k,v\nx,1\ny,2\n"), "b", naming="partition")


def test_a_parts_checksum_goes_when_the_part_changes():
    for name, value in [("0.parquet", 1), ("1.parquet", 2)]:
        contents = Path(column(f"b/{name}", [value])).read_bytes()
        blocks = [contents[start : start + 512] for start in range(0, len(contents), 512)]
        words = [512, *map(zlib.crc32, blocks)]
        prepared(f"b/.{name}.crc").write_bytes(b"crc\0" + b"".join(word.to_bytes(4, "big") for word in words))
    assert_synced(column("a.parquet", [1, 2, 3]), "b")
    assert values_of("b") == [1, 2, 3]
    assert [path.name for path in Path("b").glob(".*")] == [".0.parquet.crc"]


@pytest.mark.parametrize("target", ["b", "b/0.parquet"])
def test_parts_that_a_summary_file_describes_are_not_rewritten(target):
    footer = pq.read_metadata(column("b/0.parquet", [1]))
    footer.set_file_path("0.parquet")
    footer.write_metadata_file("b/_metadata")
    a = column("a.parquet", [1, 2])
    assert_different(a, target)
    assert_sync_refused(a, target, naming="_metadata")
    assert ds.parquet_dataset("b/_metadata").to_table()["v"].to_pylist() == [1]


ICEBERG = json.dumps({"format-version": 2, "table-uuid": "6f1c2a34-0b7e-4c55-9a10-3d2e8b7f4a61", "location": "table"})
LOGS = {
    "delta": {"_delta_log/00000000000000000000.json": '{"add":{"path":"data/k=x/0.parquet"}}\n'},
    "spark": {"_spark_metadata/0": 'v1\n{"path":"data/k=x/0.parquet","action":"add"}\n'},
    "hudi": {".hoodie/hoodie.properties": "hoodie.table.name=table\n"},
    "iceberg": {"metadata/v1.metadata.json": ICEBERG, "metadata/version-hint.text": "1", "metadata/snap-1.avro": "Obj"},
}


@pytest.mark.parametrize("side", ["table", "table/data", "table/data/k=x"])
@pytest.mark.parametrize("name", LOGS)
def test_a_table_with_a_log_is_refused_at_any_depth(name, side):
    column("table/data/k=x/0.parquet", [1])
    column("table/data/k=x/uncommitted.parquet", [2])
    for path, contents in LOGS[name].items():
        text(f"table/{path}", contents)
    a = text("a.csv", "v\n1\n" if side.endswith("k=x") else "k,v\nx,1\n")
    assert_diff_refused(a, side, naming="log")
    assert_sync_refused(a, side, "--mirror", naming="log")


def test_one_part_of_a_table_with_a_log_is_not_rewritten():
    part = column("table/0.parquet", [1])
    text("table/_delta_log/00000000000000000000.json", '{"add":{"path":"0.parquet"}}\n')
    assert_sync_refused(column("a.parquet", [2]), part, "--mirror", naming="log")


@pytest.mark.parametrize("write", [parquet, arrow])
def test_empty_parts_and_folder_markers_are_passed_over(write):
    write("a/k=1/1", {"v": [1]})
    for empty in ("a/k=1/0", "a/k=1/2", "a/k=1_$folder$"):
        text(empty, "")
    run = ccf("diff", "a", text("b.csv", "v,k\n1,1\n"))
    assert run.status == 0 and "skipped the empty a/k=1/0 and 1 more" in run.errors, run


@pytest.mark.parametrize("write", [parquet, arrow])
def test_a_column_that_only_later_parts_have_is_null_in_the_others(write):
    write("a/0", {"id": [1]})
    write("a/1", {"v": ["x"], "id": [2]})
    run = ccf("diff", "a", parquet("b.parquet", {"id": [1, 2], "v": [None, "x"]}))
    assert run.status == 0 and 'null where a part lacks "v"' in run.errors, run
    assert_different("a", parquet("b.parquet", {"id": [1, 2], "v": ["", "x"]}))
    write("a/2", {"other": [1]})
    assert_diff_refused("a", "a", naming="its columns are not those of")


def test_new_rows_go_to_a_part_that_has_every_column():
    parquet("b/0.parquet", {"id": [1], "v": ["x"]})
    parquet("b/1.parquet", {"id": [2, 3]})
    text("b/2.parquet", "")
    assert_synced(parquet("a.parquet", {"id": [1, 3, 4], "v": ["x", None, "y"]}), "b", "--mirror")
    assert pq.read_table("b/0.parquet").to_pydict() == {"id": [1, 4], "v": ["x", "y"]}
    assert pq.read_table("b/1.parquet").to_pydict() == {"id": [3]}
    parquet("b/1.parquet", {"id": [3], "w": [1]})
    a = parquet("a.parquet", {"id": [5], "v": ["z"], "w": [2]})
    assert_sync_refused(a, "b", naming="none of its parts has all the columns")
