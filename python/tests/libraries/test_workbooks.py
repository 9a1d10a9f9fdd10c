"""Workbooks of every kind, as other libraries write them."""

import struct
import zipfile
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
import xlwt

from . import duck
from .command import assert_diff_refused, assert_different, assert_equal, assert_synced, ccf
from .files import parquet, text, values_of

TABLE = {
    "id": [1, None, -2, 10**15],
    "price": [1.5, None, 0.1, 1e-7],
    "whole": [1.0, None, 2.0, 1e22],
    "exact": [Decimal("1.10"), None, Decimal("2.00"), Decimal("-0.05")],
    "name": ["a,  b ", None, "007", 'Zoë\n"x"'],
    "ok": [True, None, False, True],
    "day": [date(2026, 1, 31), None, date(1970, 1, 1), date(1900, 3, 1)],
    "at": [datetime(2026, 1, 31, 8, 5, 0, 250000), None, datetime(2020, 1, 1), datetime(1969, 12, 31, 23, 59, 59)],
}


def with_xlwt(table, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for column, (name, values) in enumerate(table.items()):
        for row, value in enumerate([name, *values]):
            if isinstance(value, datetime):
                # xlwt itself drops the fraction of a second.
                value = (value - datetime(1899, 12, 30)) / timedelta(days=1)
            is_date = name in ("day", "at")
            sheet.write(row, column, value, xlwt.easyxf(num_format_str="yyyy-mm-dd" if is_date else "General"))
    book.save(path)


def with_openpyxl(table, path, **settings):
    book = openpyxl.Workbook()
    for name, value in settings.items():
        setattr(book, name, value)
    for row in [list(table), *zip(*table.values(), strict=True)]:
        book.active.append(row)
    book.save(path)


WRITERS = {
    "openpyxl.xlsx": lambda table, path: pd.DataFrame(table).to_excel(path, index=False, engine="openpyxl"),
    "xlsxwriter.xlsx": lambda table, path: pd.DataFrame(table).to_excel(path, index=False, engine="xlsxwriter"),
    "polars.xlsx": lambda table, path: pl.DataFrame(table).write_excel(path),
    "iso.xlsm": lambda table, path: with_openpyxl(table, path, iso_dates=True),
    "pandas.ods": lambda table, path: pd.DataFrame(table).to_excel(path, index=False),
    "xlwt.xls": with_xlwt,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_sheet_equals_the_default_exports_of_its_table(name):
    WRITERS[name](TABLE, name)
    parquet("b.parquet", TABLE)
    pd.DataFrame(TABLE).to_csv("pandas.csv", index=False)
    pl.DataFrame(TABLE).write_csv("polars.csv")
    pl.DataFrame(TABLE).write_ndjson("polars.jsonl")
    pl.DataFrame(TABLE).write_excel("other.xlsx")
    duck.copy("from 'b.parquet'", "duck.csv")
    for other in ("b.parquet", "pandas.csv", "polars.csv", "polars.jsonl", "duck.csv", "other.xlsx"):
        assert_equal(name, other)
    for column, values in TABLE.items():
        assert_different(name, parquet("changed.parquet", {**TABLE, column: [values[2], *values[1:]]}))


@pytest.mark.parametrize("is_from_1904", [False, True])
def test_times_and_durations_in_both_epochs(is_from_1904):
    table = {
        "at": [datetime(1904, 3, 1), datetime(2026, 1, 31, 23, 59, 59, 999000)],
        "clock": [time(0, 0), time(8, 5, 0, 250000)],
        "took": [timedelta(hours=30), timedelta(seconds=1.5)],
    }
    with xlsxwriter.Workbook("a.xlsx", {"date_1904": is_from_1904}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, list(table))
        for column, shown_as in enumerate(["yyyy-mm-dd hh:mm", "hh:mm", "[h]:mm"]):
            sheet.write_column(1, column, list(table.values())[column], book.add_format({"num_format": shown_as}))
    assert_equal("a.xlsx", parquet("b.parquet", table))


def test_a_large_whole_number_is_exactly_its_float():
    with_xlwt({"v": [2.0**60]}, "a.xls")
    assert_equal("a.xls", parquet("b.parquet", {"v": [2**60]}))
    assert_different("a.xls", parquet("b.parquet", {"v": [1152921504606847000]}))


@pytest.mark.parametrize("columns", [["id"], ["id", "price"]])
def test_the_unnamed_index_of_pandas_is_a_column(columns):
    frame = pd.DataFrame(TABLE)[columns]
    frame.to_excel("a.xlsx")
    frame.to_csv("b.csv")
    assert_equal("a.xlsx", "b.csv")


def test_a_mirror_writes_the_values_of_a_sheet_into_parquet():
    with_openpyxl(TABLE, "a.xlsx")
    b = parquet("b.parquet", {name: values[:2] for name, values in TABLE.items()})
    assert_synced("a.xlsx", b, "--mirror")
    for name, values in TABLE.items():
        assert sorted(map(repr, values_of(b, name))) == sorted(map(repr, values))


def test_formulas_that_were_never_calculated_do_not_pass_for_empty():
    b = text("b.csv", "id,sum\n1,\n")
    with_openpyxl({"id": [1], "sum": ["=A2"]}, "a.xlsx")
    assert_diff_refused("a.xlsx", b, naming="the formula in B2 has no stored result")
    with_xlwt({"id": [1], "sum": [xlwt.Formula("A2")]}, "a.xls")
    assert "never calculated" in ccf("diff", "a.xls", b).errors


def open_document(*rows):
    """An .ods whose sheet has a header `id`, and then these rows of XML."""
    header = row_of('<table:table-cell office:value-type="string" office:string-value="id"/>')
    with zipfile.ZipFile("a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Data">{header}{"".join(rows)}</table:table>')
    return "a.ods"


def row_of(cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>'


def ones(repeats=1):
    return f'<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="{repeats}"/>'


def test_repeated_rows_of_opendocument_count_and_empty_ones_cost_nothing():
    empty = row_of('<table:table-cell table:number-columns-repeated="16384"/>', 1_048_000)
    comment = "<table:table-cell><office:annotation><text:p>x</text:p></office:annotation></table:table-cell>"
    assert_equal(open_document(row_of(ones() + comment, 3), empty), text("b.csv", "id\n1\n1\n1\n"))


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        (row_of(ones(), 2_000_000), "limit of 1048576 rows"),
        (row_of(ones(20_000)), "16384 columns"),
        (row_of(ones(16_000), 1_000_000), "limit of 16777216 cells"),
        (row_of(f'<table:table-cell office:string-value="{"x" * 1000}"/>', 1_000_000), "its cells expand"),
        (row_of('<table:table-cell office:value-type="string"><text:s text:c="99999"/></table:table-cell>'), "spaces"),
        (row_of('<table:table-cell table:formula="of:=1"/>'), "the formula in A2 has no stored result"),
        (row_of("<table:table-cell><text:p>1</text:p></table:table-cell>"), "A2 of its sheet 1 has text but no type"),
    ],
    ids=["rows", "columns", "cells", "text", "spaces", "formula", "untyped"],
)
def test_opendocument_that_would_be_misread_or_fill_the_memory_is_refused(row, problem):
    assert_diff_refused(open_document(row), text("b.csv", "id\n1\n"), naming=problem)


def record(number, body=b""):
    """One record of an .xlsb, as [MS-XLSB] 2.1.4 has it. None of the libraries writes that kind."""
    prefix = bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80, number >> 7])
    return prefix + bytes([len(body)]) + body


def wide(string):
    return struct.pack("<I", len(string)) + string.encode("utf-16-le")


def test_a_binary_workbook():
    begin_book, sheet, end_sheets, end_book = 131, 156, 144, 132
    begin_sheet, dimension, begin_data, end_data, row, real, string = 129, 148, 145, 146, 0, 5, 6
    book = [record(begin_book), record(sheet, struct.pack("<II", 0, 1) + wide("r1") + wide("Data")), record(end_sheets)]
    cells = [record(begin_sheet), record(dimension, bytes(16)), record(begin_data)]
    cells += [record(row, struct.pack("<I", 0)), record(string, bytes(8) + wide("id"))]
    cells += [record(row, struct.pack("<I", 1)), record(real, bytes(8) + struct.pack("<d", 1.5)), record(end_data)]
    relation = '<Relationships><Relationship Id="r1" Target="worksheets/sheet1.bin"/></Relationships>'
    with zipfile.ZipFile("a.xlsb", "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        archive.writestr("xl/workbook.bin", b"".join([*book, record(end_book)]))
        archive.writestr("xl/_rels/workbook.bin.rels", relation)
        archive.writestr("xl/worksheets/sheet1.bin", b"".join(cells))
    assert_equal("a.xlsb", text("b.csv", "id\n1.50\n"))
