import sqlite3
from contextlib import closing

import pyarrow as pa
import pytest

import ccfdiff


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "app.db"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(
            "CREATE TABLE t (id INTEGER PRIMARY KEY, v REAL); INSERT INTO t VALUES (1, 0.5), (2, 1)"
        )
    return path


def test_a_table_is_compared_and_repaired(path):
    wanted = pa.table({"id": [1], "v": [0.25]})
    rows = ccfdiff.diff(f"{path}#t", wanted, read_a=ccfdiff.ReadOptions(where="id = 1"))
    assert rows.to_pydict() == {"count_a": [0, 1], "count_b": [1, 0], "id": [1, 1], "v": [0.25, 0.5]}
    assert ccfdiff.sync(wanted, f"{path}#t", mirror=True).removed_b == 2
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("SELECT * FROM t").fetchall() == [(1, 0.25)]


def test_a_file_that_this_process_has_locked_is_left_alone(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript("PRAGMA journal_mode = WAL; DELETE FROM t")
        with pytest.raises(ValueError, match="close that connection"):
            ccfdiff.diff(f"{path}#t", f"{path}#t")
    assert ccfdiff.diff(f"{path}#t", f"{path}#t").num_rows == 0


@pytest.mark.parametrize("start", ["postgresql", "postgresql+psycopg", "no host:mysql"])
def test_an_error_has_no_password(path, tmp_path, start):
    with pytest.raises((OSError, ValueError)) as raised:
        ccfdiff.diff(f"{start}://me:secret@/shop?host={tmp_path}#t", f"{path}#t")
    assert "secret" not in str(raised.value)
