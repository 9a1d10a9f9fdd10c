"""DuckDB, with no extensions but those that it has built in."""

from contextlib import contextmanager
from functools import cache

import duckdb
import pyarrow as pa

SETTINGS = {"autoinstall_known_extensions": False, "autoload_known_extensions": False, "threads": 1}


@cache
def database():
    connection = duckdb.connect(config=SETTINGS)
    connection.execute("set global TimeZone = 'UTC'; set global enable_external_file_cache = false")
    return connection


@contextmanager
def new_cursor():
    try:
        with database().cursor() as cursor:
            yield cursor
    except (duckdb.InternalException, duckdb.FatalException):
        database.cache_clear()  # After an internal error, a database refuses every query.
        raise


def query(sql, *parameters):
    with new_cursor() as cursor:
        return pa.table(cursor.sql(sql, params=parameters))


def copy(source, path, options=""):
    """Writes an Arrow table or the result of a query."""
    with new_cursor() as cursor:
        if isinstance(source, pa.Table):
            cursor.register("source", source)
            source = "from source"
        cursor.execute(f"copy ({source}) to '{path}' {options and f'({options})'}")
