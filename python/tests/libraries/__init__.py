"""Tests of the command on files that pyarrow, DuckDB, Polars and pandas write, judged by what those libraries read."""

import pytest

pytest.register_assert_rewrite(*(f"{__name__}.{module}" for module in ("checks", "command", "parquet_checks")))
