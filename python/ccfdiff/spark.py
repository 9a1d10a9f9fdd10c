"""Exact differences of two Spark tables, shuffling hashes in place of rows."""

from __future__ import annotations

import secrets
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as f
from pyspark.sql.types import StructField, StructType

from ccfdiff import _spark_tasks as tasks
from ccfdiff._spark_tasks import Digest

__all__ = ["SourceChangedError", "diff"]

_MAX_ROUNDS = 6
# Wide enough that a second round is rare even for 100 billion rows.
_WIDEST_FINGERPRINT = 48


class SourceChangedError(RuntimeError):
    """A table gave other rows in the second pass than in the first."""


def diff(
    df_a: DataFrame,
    df_b: DataFrame,
    *,
    shards: int | None = None,
    broadcast_limit: int = 8_000_000,
    seed: int | None = None,
    fingerprint_bits: int = _WIDEST_FINGERPRINT,
) -> DataFrame:
    """The distinct rows whose counts differ: `count_a`, `count_b`, then the columns of `df_a`.

    Columns match by name and must have the same types. Rows are equal as they are for `exceptAll`.
    The job runs at once and reads each table twice. Its result is proven by digests, and kept on
    the executors as a local checkpoint.

    A shard is one task's part of the hashes, at about 60 bytes of memory for each of its rows;
    by default there is one for every four input partitions, and at least one for each core. Up to
    `broadcast_limit` differing keys pass through the driver, at 8 bytes each. Past that, a join
    finds their rows.
    """
    sides = _aligned(df_a, df_b)
    if shards is None:
        partitions = sum(side.rdd.getNumPartitions() for side in sides)
        shards = max(partitions // 4, df_a.sparkSession.sparkContext.defaultParallelism)
    if not 1 <= shards < 2**31 or not 4 <= fingerprint_bits <= _WIDEST_FINGERPRINT:
        raise ValueError(f"shards must be at least 1, and fingerprint_bits from 4 to {_WIDEST_FINGERPRINT}")
    first_seed = secrets.randbits(64) if seed is None else seed
    for attempt in range(_MAX_ROUNDS):
        bits = min(fingerprint_bits + 16 * attempt, _WIDEST_FINGERPRINT)
        counted = _round(sides, (first_seed + attempt) % 2**64, bits, shards, broadcast_limit)
        if counted is not None:
            differing = counted.where(f.col("total").isNull() & (f.col("count_a") != f.col("count_b")))
            return differing.select("count_a", "count_b", *sides[0].columns).toDF("count_a", "count_b", *df_a.columns)
    raise RuntimeError(f"the digests still differ after {_MAX_ROUNDS} rounds")


def _aligned(df_a: DataFrame, df_b: DataFrame) -> list[DataFrame]:
    """Both tables with the columns c0, c1 and so on, in the order of the first."""

    def keys(df: DataFrame) -> list[tuple[str, int]]:
        names = [name.strip().casefold() for name in df.columns]
        return [(name, names[:index].count(name)) for index, name in enumerate(names)]

    keys_a, keys_b = keys(df_a), keys(df_b)
    if sorted(keys_a) != sorted(keys_b) or not keys_a:
        raise ValueError(f"the columns differ: A has {df_a.columns} and B has {df_b.columns}; select the same in both")
    names = [f"c{index}" for index in range(len(keys_a))]
    a, b = df_a.toDF(*names), df_b.toDF(*(names[keys_a.index(key)] for key in keys_b)).select(*names)
    for name, (_, type_a), (_, type_b) in zip(df_a.columns, a.dtypes, b.dtypes, strict=True):
        if type_a != type_b:
            raise ValueError(f"the column {name!r} is {type_a} in A and {type_b} in B; cast one of them")
    return [a, b]


def _round(sides: list[DataFrame], seed: int, bits: int, shards: int, broadcast_limit: int) -> DataFrame | None:
    """The candidates with their counts, or None if a collision hid a difference."""

    def compare_shard(rows: pa.Table) -> pa.Table:
        return tasks.compare_shard(rows, bits)

    a, b = (
        df.mapInArrow(partial(tasks.hash_partition, side=side, seed=seed, shards=shards), tasks.HASHES)
        for side, df in enumerate(sides)
    )
    by_shard = a.union(b).repartition(shards, "shard").groupBy("shard")
    compared = by_shard.applyInArrow(compare_shard, tasks.COMPARED).persist()
    try:
        size, *packed = compared.agg(f.sum("size"), f.max("digest_a"), f.max("digest_b")).collect()[0]
        counted = _count_candidates(sides, seed, compared, (size or 0) <= broadcast_limit)
    finally:
        compared.unpersist()

    sums = counted.select("low", "high", "total", "count_a", "count_b").mapInArrow(tasks.sum_groups, tasks.DIGESTS)
    parts = sums.collect()
    (total_a, total_b), (picked_a, picked_b) = (
        [Digest.sum(part[name] for part in parts if part["is_total"] == is_total) for name in ("digest_a", "digest_b")]
        for is_total in (True, False)
    )
    for name, first, second in zip("AB", packed, (total_a, total_b), strict=True):
        if Digest.sum([first]) != second:
            raise SourceChangedError(
                f"table {name} changed between the two passes; read it from a snapshot, or persist it"
            )
    # The rows that are not candidates must be the same on both sides.
    return counted if total_a + picked_b == total_b + picked_a else None


def _count_candidates(sides: list[DataFrame], seed: int, compared: DataFrame, few: bool) -> DataFrame:
    """Groups the rows of the differing keys by their full hash."""
    session, wanted = compared.sparkSession, None
    if few:
        keys = np.frombuffer(b"".join(row["keys"] for row in compared.select("keys").collect()), np.uint64)
        wanted = session.sparkContext.broadcast(np.sort(keys))
    tags = StructType.fromDDL("low long, high long, total binary, count_a long, count_b long")
    assert isinstance(tags, StructType)
    a, b = (
        df.mapInArrow(
            partial(tasks.pick_rows, side=side, seed=seed, wanted=wanted),
            StructType(tags.fields + [StructField(field.name, field.dataType) for field in df.schema]),
        )
        for side, df in enumerate(sides)
    )
    rows = a.union(b)
    if not few:
        # The digests' rows have the key 0. A merge join keeps the keys off the driver.
        keys_table = compared.mapInArrow(tasks.spread_keys, "low long").union(session.range(1).toDF("low"))
        rows = rows.join(keys_table.hint("merge"), "low", "left_semi")
    sums = [f.sum(name).alias(name) for name in ("count_a", "count_b")]
    values = [f.first(name).alias(name) for name in sides[0].columns]
    # With its lineage cut, the result cannot be computed again from a source that has changed.
    counted = rows.groupBy("low", "high", "total").agg(*sums, *values).localCheckpoint()
    if wanted is not None:
        wanted.unpersist()
    return counted
