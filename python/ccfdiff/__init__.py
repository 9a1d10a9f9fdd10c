"""Tells exactly how two large unordered datasets differ. For Spark, import `ccfdiff.spark`."""

from ccfdiff._diff import ReadOptions, diff
from ccfdiff._filter import CountingCuckooFilter, Stats
from ccfdiff._native import FilterFullError

__all__ = ["CountingCuckooFilter", "FilterFullError", "ReadOptions", "Stats", "diff"]
