"""Tells exactly how two large unordered datasets differ, and makes them equal. For Spark, import `ccfdiff.spark`."""

from ccfdiff._diff import ReadOptions, diff
from ccfdiff._filter import CountingCuckooFilter, Stats
from ccfdiff._native import FilterFullError
from ccfdiff._sync import SyncResult, sync

__all__ = ["CountingCuckooFilter", "FilterFullError", "ReadOptions", "Stats", "SyncResult", "diff", "sync"]
