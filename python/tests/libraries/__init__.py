"""Tests of the command on files that pyarrow, DuckDB, Polars and pandas write, judged by what those libraries read."""

import pytest

CHECKING_MODULES = ("arrow_checks", "checks", "command", "parquet_checks")
pytest.register_assert_rewrite(*(f"{__name__}.{module}" for module in CHECKING_MODULES))
