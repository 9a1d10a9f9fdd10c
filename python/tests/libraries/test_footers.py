"""Parquet with an unusual footer, which pyarrow and DuckDB both read."""

import struct
from decimal import Decimal
from pathlib import Path

import duckdb
import fastparquet
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from .command import assert_equal, assert_sync_refused, assert_synced
from .files import column, foreign, parquet, text, values_of

VALUES = [1, 2, 3]


def replace_footer(path, change):
    whole = Path(path).read_bytes()
    start = len(whole) - 8 - int.from_bytes(whole[-8:-4], "little")
    footer = change(whole[start:-8])
    assert footer != whole[start:-8]
    Path(path).write_bytes(whole[:start] + footer + struct.pack("<I", len(footer)) + b"PAR1")
    return path


def edit_footer(path, edit):
    metadata = fastparquet.ParquetFile(path).fmd
    edit(metadata)
    return replace_footer(path, lambda _: bytes(metadata.to_bytes()))


def no_rows_stated(path):
    return edit_footer(column(path, VALUES), lambda metadata: setattr(metadata, "num_rows", 0))


def dictionary_at_zero(path):
    def edit(metadata):
        metadata.row_groups[0].columns[0].meta_data.dictionary_page_offset = 0

    return edit_footer(column(path, VALUES, use_dictionary=False), edit)


def foreign_field(path):
    """The field 15 of a column's metadata is a list of structs, and not the length of a Bloom filter."""
    # The column's path, a list of the one string "v", is its field 3. The next field must then name its number.
    old = b"\x19\x18\x01v\x15"
    new = b"\x19\x18\x01v" + b"\xc9\x1c\x15\x02\x00" + b"\x05\x08"
    return replace_footer(column(path, VALUES), lambda footer: footer.replace(old, new))


UNWRITABLE = {
    "foreign field": foreign_field,
    "dictionary at zero": dictionary_at_zero,
    "binary value": lambda path: foreign(path, {"v": VALUES}, {b"k": b"\xff"}),
    "binary schema metadata": lambda path: parquet(path, {"v": VALUES}, {b"\xfe": b"\xff"}),
}


@pytest.mark.parametrize("write", [no_rows_stated, *UNWRITABLE.values()], ids=["no rows stated", *UNWRITABLE])
def test_it_is_read(write):
    a = write("a.parquet")
    assert values_of(a) == VALUES == [value for (value,) in duckdb.sql(f"from '{a}'").fetchall()]
    assert_equal(a, text("b.csv", "v\n1\n2\n3\n"))


@pytest.mark.parametrize("name", UNWRITABLE)
def test_a_footer_that_cannot_be_kept_is_not_rewritten(name):
    assert_sync_refused(text("a.csv", "v\n4\n"), UNWRITABLE[name]("b.parquet"), naming="its footer has")


def test_binary_metadata_of_a_column_is_read_and_kept():
    schema = pa.schema([pa.field("v", pa.duration("s"), metadata={b"k": b"\xff"})])
    pq.write_table(pa.table({"v": [1]}, schema), "b.parquet")
    assert_synced(text("a.csv", "v\n2\n"), "b.parquet")
    assert pq.read_table("b.parquet").equals(pa.table({"v": [1, 2]}, schema), check_metadata=False)
    assert pq.read_schema("b.parquet").field("v").metadata == {b"k": b"\xff"}


@pytest.mark.parametrize("value", [True, Decimal("1.5")])
def test_a_dictionary_of_any_type_is_read(value):
    assert_equal(parquet("a.parquet", {"v": pa.array([value]).dictionary_encode()}), column("b.parquet", [value]))
