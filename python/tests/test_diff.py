import datetime
import random
import re
import subprocess
import sys
from collections import Counter
from decimal import Decimal
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest

import ccfdiff

REPOSITORY = Path(__file__).parents[2]


def rows_of(table):
    return [tuple(row.values()) for row in table.to_pylist()]


@pytest.mark.parametrize("method", ["query", "decode", "sketch"])
@pytest.mark.parametrize("convert", [pa.table, pl.DataFrame, pd.DataFrame])
def test_tables_agree_with_a_counter(method, convert):
    choose = random.Random(1).choice
    a, b = ([(choose(range(300)), choose(["", "x", None])) for _ in range(2000)] for _ in "ab")
    tables = [convert({"n": [row[0] for row in side], "s": [row[1] for row in side]}) for side in (a, b)]
    in_a, in_b = Counter(a), Counter(b)
    expected = {(in_a[row], in_b[row], *row) for row in in_a | in_b if in_a[row] != in_b[row]}
    assert set(rows_of(ccfdiff.diff(*tables, method=method))) == expected


def test_columns_keep_their_types_and_a_table_equals_its_exports(tmp_path):
    flat = pa.table(
        {
            "price": [Decimal("1.50"), None],
            "ratio": pa.array([1.1, 1e30], pa.float32()),
            "at": pa.array([datetime.datetime(2026, 3, 29, 1, 30, tzinfo=datetime.timezone.utc)] * 2),
            "ok": [True, False],
        }
    )
    table = flat.append_column("nested", pa.array([{"k": [1, None], "b": b"\xff"}, None]))
    result = ccfdiff.diff(table, table.slice(1))
    assert result.drop_columns(["count_a", "count_b"]).equals(table.slice(0, 1))
    assert ccfdiff.diff(table, table).schema == result.schema

    pyarrow.parquet.write_table(table, tmp_path / "t.parquet")
    assert ccfdiff.diff(table, tmp_path / "t.parquet").num_rows == 0
    for write in (
        pyarrow.csv.write_csv,
        lambda t, path: t.to_pandas().to_csv(path, index=False),
        lambda t, path: pl.DataFrame(t).write_csv(path),
    ):
        write(flat, tmp_path / "t.csv")
        assert ccfdiff.diff(flat, tmp_path / "t.csv").num_rows == 0


def test_paths_options_and_errors(tmp_path):
    (tmp_path / "a").write_bytes(b"caf\xe9\nx\n")
    (tmp_path / "b").write_bytes(b"x\n")
    assert ccfdiff.diff(tmp_path / "a", str(tmp_path / "b")).to_pylist() == [
        {"count_a": 1, "count_b": 0, "record": b"caf\xe9"}
    ]
    (tmp_path / "t.csv").write_text("day:seen\n01.02.2026:mon\n")
    table, read = (
        pa.table({"day": ["2026-02-01"], "seen": ["tue"]}),
        ccfdiff.ReadOptions(delimiter=":", date_order="dmy"),
    )
    assert ccfdiff.diff(tmp_path / "t.csv", table, read_a=read, dates=True, ignore_columns="seen").num_rows == 0
    assert ccfdiff.diff(pa.table({"v": [1]}), pa.table({"v": ["x"]})).column("v").to_pylist() == ["1", "x"]
    assert ccfdiff.diff(pd.DataFrame({"v": [1]}, index=["here"]), pd.DataFrame({"v": [1]})).num_rows == 0
    for exception, message, b in [
        (FileNotFoundError, "gone", "gone"),
        (ValueError, "columns differ", pa.table({"day": [1]})),
        (TypeError, "int", 1),
    ]:
        with pytest.raises(exception, match=message):
            ccfdiff.diff(table, b)


def test_a_key_pairs_the_rows_as_the_command_does(tmp_path):
    (tmp_path / "a.csv").write_text("id,name,city\n3,Cy,Oslo\n1,Ada,Rome\n2,Bo,Bern\n")
    (tmp_path / "b.csv").write_text("id,name,city\n4,Di,Riga\n2,Bo,Bonn\n1,Ada,Rome\n")
    command = [sys.executable, "-m", "ccfdiff", "diff", "a.csv", "b.csv", "--key", "id"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout.splitlines()

    rows = ccfdiff.diff(tmp_path / "a.csv", tmp_path / "b.csv", key="id")
    assert ",".join(rows.column_names) == printed[0]
    assert [",".join([*map(str, row[:-1]), "".join(row[-1])]) for row in rows_of(rows)] == printed[1:]
    with pytest.raises(ValueError, match='no compared column "zip"'):
        ccfdiff.diff(tmp_path / "a.csv", tmp_path / "b.csv", key=["id", "zip"])


def test_a_saved_filter_is_refused_and_a_name_does_not_make_one(tmp_path):
    (tmp_path / "lines.ccf").write_text("fig\n")
    ccfdiff.CountingCuckooFilter(10).save(tmp_path / "saved")
    assert ccfdiff.diff(tmp_path / "lines.ccf", tmp_path / "lines.ccf").num_rows == 0
    for other in (tmp_path / "lines.ccf", pa.table({"v": [1]})):
        with pytest.raises(ValueError, match="is a saved filter"):
            ccfdiff.diff(tmp_path / "saved", other)


@pytest.mark.parametrize(
    "make",
    [
        lambda n: pa.array([pa.MonthDayNano([n, 1, 1])]),
        lambda n: pa.array([[pa.MonthDayNano([1, 1, n])]]),
        lambda n: pa.array([[n]], pa.large_list_view(pa.int8())),
        lambda n: pa.RunEndEncodedArray.from_arrays([2, 3], ["x", str(n)]).slice(1),
        lambda n: pa.array([0, n], pa.time32("s")).slice(1),
        lambda n: pa.array([b"0" * 16, bytes([n]) * 16], pa.uuid()).slice(1),
        lambda n: pa.array(pd.PeriodIndex.from_ordinals([600], freq="MD"[n - 1])),
    ],
)
def test_types_that_only_arrow_has_are_read_whole(make):
    one, two = pa.table({"v": make(1)}), pa.table({"v": make(2)})
    assert ccfdiff.diff(one, one).num_rows == 0
    assert sorted(row[:2] for row in rows_of(ccfdiff.diff(one, two))) == [(0, 1), (1, 0)]


def test_a_union_is_refused_by_name():
    union = pa.UnionArray.from_sparse(pa.array([0], pa.int8()), [pa.array([1]), pa.array(["1"])])
    table = pa.table({"id": [1], "v": union})
    with pytest.raises(ValueError, match='"v" holds a union'):
        ccfdiff.diff(table, table)
    assert ccfdiff.diff(table, table, ignore_columns="v").num_rows == 0


def test_rows_of_nulls_and_the_newer_options(tmp_path):
    (tmp_path / "t.csv").write_text('n,v\n1,"x\n2,y"\n\n3,"[1, 2]"\n')
    table = pa.table({"n": [1, None, None, 3], "v": ["x\n2,y", None, None, "[1,2]"]})
    rows = ccfdiff.diff(table, tmp_path / "t.csv", read_b=ccfdiff.ReadOptions(multiline=True), json=True)
    assert [row[:2] for row in rows_of(rows)] == [(2, 1)]


def test_what_is_not_compared_is_warned_of(tmp_path):
    frame = pd.DataFrame({"v": [1, 2]}, index=pd.RangeIndex(5, 7, name="id"))
    frame.to_feather(tmp_path / "a.feather")
    plain = pa.table({"v": [1, 2]})
    for side in (frame, tmp_path / "a.feather"):
        with pytest.warns(UserWarning, match="index .id. .*not compared"):
            assert ccfdiff.diff(side, plain).num_rows == 0
    assert "not compared" in ccfdiff.sync(tmp_path / "a.feather", plain).warnings[0]
    rows = ccfdiff.diff(tmp_path / "a.feather", pa.table({"id": [5, 7], "v": [1, 2]}))
    assert rows["id"].to_pylist() == [6, 7]


def test_the_documented_examples_run(tmp_path, monkeypatch):
    examples = re.findall(r"```python\n(.*?)```", (REPOSITORY / "docs/python.md").read_text(), re.DOTALL)
    assert len(examples) >= 2
    monkeypatch.chdir(tmp_path)
    for example in examples:
        assert "assert" in example
        exec(example, {})


def test_a_column_named_change_keeps_its_name():
    rows = ccfdiff.diff(pa.table({"id": [1], "change": [5]}), pa.table({"id": [1], "change": [6]}), key="id")
    assert rows["change"].to_pylist() == [5, 6]
    assert rows["change_"].to_pylist() == ["changed_a", "changed_b"]
    assert ccfdiff.diff(pa.table({"count_a": [7]}), pa.table({"count_a": [7, 7]})).to_pylist() == [
        {"count_a_": 1, "count_b": 2, "count_a": 7}
    ]
