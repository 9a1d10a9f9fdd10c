"""Tells exactly how two large unordered datasets differ. For Spark, import `ccf.spark`."""

from ccf._diff import ReadOptions, diff
from ccf._filter import CountingCuckooFilter, Stats
from ccf._native import FilterFullError

__all__ = ["CountingCuckooFilter", "FilterFullError", "ReadOptions", "Stats", "diff"]
