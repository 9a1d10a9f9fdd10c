"""A named pandas index that Parquet and Feather keep only in their metadata, as a range."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from .command import assert_different, assert_equal, assert_sync_refused, assert_synced, ccf
from .files import arrow, parquet, text

both_formats = pytest.mark.parametrize("suffix", ["parquet", "feather"])


def save(path, values, ids):
    """With several row groups or record batches, where there are rows enough."""
    frame = pd.DataFrame({"v": list(values)}, index=pd.RangeIndex(ids, name="id"))
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    if path.endswith("parquet"):
        frame.to_parquet(path, row_group_size=10_000)
    else:
        frame.to_feather(path, chunksize=10_000)
    return path


@both_formats
@pytest.mark.parametrize("ids", [range(25_000), range(7, -40, -3), range(-(2**62), 2**62, 2**61), range(0)], ids=str)
def test_it_equals_the_column_that_pandas_exports(suffix, ids):
    path = save(f"a.{suffix}", range(len(ids)), ids)
    getattr(pd, f"read_{suffix}")(path).to_csv("b.csv")
    assert_equal(path, "b.csv")


@both_formats
def test_other_ids_are_a_difference(suffix):
    a = save(f"a.{suffix}", "xyz", range(1, 4))
    assert_equal(a, save("reversed.parquet", "zyx", range(3, 0, -1)))
    assert_different(a, save("shifted.parquet", "xyz", range(7, 10)))
    assert_different(a, save("swapped.feather", "yxz", range(1, 4)))
    assert_equal(a, "swapped.feather", "--ignore-columns", "id")


@both_formats
def test_each_part_has_its_own_range(suffix):
    save(f"table/k=a/0.{suffix}", "xy", range(2))
    save(f"table/k=b/0.{suffix}", "z", range(9, 10))
    assert_equal("table", text("b.csv", "id,k,v\n0,a,x\n1,a,y\n9,b,z\n"))


@both_formats
def test_without_a_partner_it_is_noted(suffix):
    run = ccf("diff", save(f"a.{suffix}", "xy", range(2)), text("b.csv", "v\ny\nx\n"), "--skip-rows", "b=0")
    assert run.status == 0
    assert 'index "id" of A is in no column' in run.errors


@pytest.mark.parametrize("write", [parquet, arrow])
def test_a_range_of_another_length_is_passed_over_as_pandas_does(write):
    table = pa.Table.from_pandas(pd.DataFrame({"v": [1, 2, 3]}, index=pd.RangeIndex(3, name="id")))
    assert_equal(write("a.data", table[1:], table.schema.metadata), save("b.parquet", [2, 3], range(1, 3)))


@both_formats
def test_it_is_copied_but_never_rewritten(suffix):
    a = save(f"a.{suffix}", "xy", range(5, 7))
    b = text("b.csv", "id,v\n5,x\n8,z\n")
    assert_sync_refused(b, a, "--mirror", naming="reset_index()")
    assert_synced(a, b, "--mirror")
    assert Path(b).read_text() == "id,v\n5,x\n6,y\n"
    assert_synced(a, text("empty.csv", ""))
    assert Path("empty.csv").read_text() == "v,id\nx,5\ny,6\n"
