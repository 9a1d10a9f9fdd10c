import dataclasses
import inspect
import math
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet
import pytest

import ccfdiff

A_TEXT = "id,v\n1,old\n2,x\n"
B_TEXT = "id,v\n1,new\n3,y\n"


@pytest.fixture
def pair(tmp_path):
    (tmp_path / "a.csv").write_text(A_TEXT)
    (tmp_path / "b.csv").write_text(B_TEXT)
    return tmp_path / "a.csv", tmp_path / "b.csv"


def texts(pair):
    return [path.read_text() for path in pair]


def sorted_rows(path):
    return sorted(path.read_text().splitlines()[1:])


def test_sync_takes_every_option_of_diff():
    of_sync = inspect.signature(ccfdiff.sync).parameters
    for name, parameter in inspect.signature(ccfdiff.diff).parameters.items():
        assert of_sync[name] == parameter


def test_a_union_gives_both_sides_every_row(pair):
    result = ccfdiff.sync(*pair)
    assert result == ccfdiff.SyncResult(added_a=2, removed_a=0, added_b=2, removed_b=0, warnings=())
    assert [sorted_rows(path) for path in pair] == [["1,new", "1,old", "2,x", "3,y"]] * 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.added_a = 0


def test_a_dry_run_counts_and_a_mirror_keeps_a_backup(pair):
    planned = ccfdiff.sync(*pair, mirror=True, dry_run=True)
    assert texts(pair) == [A_TEXT, B_TEXT]
    assert ccfdiff.sync(*pair, mirror=True, backup=True, max_delete=2) == planned
    assert (planned.added_a, planned.removed_a, planned.added_b, planned.removed_b) == (0, 0, 2, 2)
    assert texts(pair) == [A_TEXT, A_TEXT]
    assert Path(f"{pair[1]}~").read_text() == B_TEXT


def test_a_key_warns_and_a_preference_settles_it(pair):
    [warning] = ccfdiff.sync(*pair, key="id", dry_run=True).warnings
    assert "1 key on more than one row" in warning
    assert ccfdiff.sync(*pair, key="id", prefer="b").warnings == ()
    assert [sorted_rows(path) for path in pair] == [["1,new", "2,x", "3,y"]] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mirror": True, "max_delete": 1}, "B would lose 2 of its 2 rows"),
        ({"mirror": True, "max_delete": "50%", "dry_run": True}, "would be refused"),
        ({"max_delete": -1}, "bad max_delete"),
        ({"max_delete": 0.5}, "bad max_delete"),
        ({"prefer": "a"}, "only a union with a key"),
        ({"prefer": "a", "key": "id", "mirror": True}, "only a union with a key"),
        ({"prefer": "c", "key": "id"}, "prefer must be"),
        ({"key": "zip", "mirror": True}, "no compared column"),
        ({"ignore_case": True}, "would not be faithful"),
        ({"timeout": -1}, "timeout"),
    ],
)
def test_a_refusal_writes_nothing(pair, options, message):
    with pytest.raises(ValueError, match=message):
        ccfdiff.sync(*pair, **options)
    assert texts(pair) == [A_TEXT, B_TEXT]


def test_a_failure_of_the_system_is_an_os_error(pair):
    with pytest.raises(FileNotFoundError):
        ccfdiff.sync(pair[0], pair[1].with_name("gone.csv"))


def test_a_table_in_memory_gives_rows_and_takes_none(tmp_path):
    table = pa.table({"id": [1, 2], "x": [-0.0, 2.5]})
    path = tmp_path / "copy.parquet"
    pyarrow.parquet.write_table(pa.table({"id": [9], "x": [9.0]}), path)
    with pytest.raises(ValueError, match="A cannot be written to"):
        ccfdiff.sync(table, path)
    assert pyarrow.parquet.read_table(path).num_rows == 1

    ccfdiff.sync(table, path, mirror=True)
    written = pyarrow.parquet.read_table(path).sort_by("id")
    assert written.equals(table)
    assert math.copysign(1, written["x"][0].as_py()) == -1
