import datetime as dt
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest

import ccfdiff

NOON = dt.datetime(2026, 1, 1, 12)


def differs(a, b, **options):
    return ccfdiff.diff(pa.table(a), pa.table(b), **options).num_rows > 0


@pytest.mark.parametrize(
    ("a", "b", "option", "for_all", "for_x"),
    [
        (" u", "u", "trim", True, "x"),
        ("U", "u", "ignore_case", True, ["x"]),
        ("é", "e\u0301", "normalize", True, ["x"]),
        ("NA", None, "null", "NA", {"x": ["NA"]}),
        ("1.0", "1", "numbers", True, ["x"]),
        (1.004, 1.0, "round", 2, {"x": 2}),
        (True, 1, "booleans", True, ["x"]),
        ("31.01.2026", dt.date(2026, 1, 31), "dates", True, ["x"]),
        ("8:05", "08:05:00", "times", True, ["x"]),
        (1767268800000, NOON, "epoch", "ms", {"x": "ms"}),
        (NOON.replace(microsecond=999), NOON, "time_precision", "ms", {"x": "ms"}),
        ("[ 1]", "[1]", "json", True, ["x"]),
        (1.01, 1.0, "tolerance", 0.01, {"x": Decimal("0.01")}),
        (99, 100, "tolerance", "1%", {None: 0.5, "x": [0.1, "1%"]}),
        (NOON.replace(microsecond=2), NOON, "tolerance", dt.timedelta(microseconds=2), {"x": pd.Timedelta("2001ns")}),
    ],
)
def test_a_rule_is_for_all_columns_or_for_some(a, b, option, for_all, for_x):
    of_a = {"x": [a], "y": [a]}
    assert differs(of_a, {"x": [b], "y": [b]})
    assert not differs(of_a, {"x": [b], "y": [b]}, **{option: for_all})
    assert not differs(of_a, {"x": [b], "y": [a]}, **{option: for_x})
    assert differs(of_a, {"x": [b], "y": [b]}, **{option: for_x})


def test_members_of_a_struct_are_named_and_checked():
    a = {"m": [{"at": NOON, "x": 1.0, "a,b": 1}]}
    b = {"m": [{"ts": NOON, "x": 1.001, "a,b": 2}]}
    options = {"rename": {"m.ts": "m.at"}, "tolerance": {"m.x": 0.001}, "ignore_columns": ['m."a,b"']}
    assert not differs(a, b, **options)
    for left_out in options:
        assert differs(a, b, **{name: value for name, value in options.items() if name != left_out})
    with pytest.raises(ValueError, match="there is no column"):
        differs(a, b, columns=["m.y"])


def test_a_tolerance_follows_the_types():
    assert differs({"zip": ["10001"]}, {"zip": ["10002"]}, tolerance=5)
    with pytest.raises(ValueError, match="holds times"):
        differs({"t": [NOON]}, {"t": [NOON]}, tolerance={"t": 1})
    with pytest.raises(ValueError, match="holds numbers"):
        differs({"t": [1]}, {"t": [1]}, tolerance={"t": "1ms"})


def test_a_renamed_column_keeps_its_type_and_the_pairs_are_counted(tmp_path):
    a = pa.table({"id": [1, 2], "cost": [5.0, 6.0]})
    b = tmp_path / "b.csv"
    b.write_text("id,amount\n1,5.01\n2,7\n")
    options = {"key": "id", "rename": {"amount": "cost"}, "tolerance": 0.01}
    rows = ccfdiff.diff(a, b, **options)
    assert rows["cost"].to_pylist() == [6.0, 7.0]
    assert rows.schema.metadata == {b"within_tolerance": b"1"}
    assert ccfdiff.sync(a, b, mirror=True, **options).within_tolerance == 1
    assert b.read_text() == "id,amount\n1,5.01\n2,6\n"
