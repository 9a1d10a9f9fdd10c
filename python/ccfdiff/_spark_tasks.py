"""What runs on Spark's executors. Each function depends on its input alone, so a retry gives the same."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyspark import Broadcast

from ccfdiff import _native

Keys = NDArray[np.uint64]

HASHES = "shard int, side int, keys binary, counts binary"
COMPARED = "size long, keys binary, digest_a binary, digest_b binary"
DIGESTS = "is_total boolean, digest_a binary, digest_b binary"
# The shard whose rows carry digests in place of keys.
DIGEST_SHARD = -1
# Rows that a task hashes before it combines their keys and sends them.
BUFFERED_ROWS = 1 << 21
# Keys in one row of COMPARED, well below Spark's limit on the size of a value.
KEYS_PER_ROW = 1 << 20


@dataclass(frozen=True)
class Digest:
    """The engine's digest: the sum of 128-bit hashes, and the number of rows."""

    total: int = 0
    rows: int = 0

    @staticmethod
    def of(low: Keys, high: Keys, counts: Keys | None = None) -> Digest:
        counts = np.ones_like(low) if counts is None else counts
        return Digest(_native.sum_hashes(pa.array(low), pa.array(high), pa.array(counts)), int(counts.sum()))

    @staticmethod
    def sum(packed: Iterable[bytes | None]) -> Digest:
        parts = [(int.from_bytes(part[:16], "little"), int.from_bytes(part[16:], "little")) for part in packed if part]
        return Digest(sum(part[0] for part in parts) % 2**128, sum(part[1] for part in parts))

    def __add__(self, other: Digest) -> Digest:
        return Digest((self.total + other.total) % 2**128, self.rows + other.rows)

    def pack(self) -> bytes:
        return self.total.to_bytes(16, "little") + self.rows.to_bytes(8, "little")


def _hash(batch: pa.RecordBatch, seed: int) -> tuple[Keys, Keys]:
    low, high = _native.hash_rows(batch, seed)
    return low.to_numpy(), high.to_numpy()


def _hashes_batch(rows: list[tuple[int, int, bytes, bytes]]) -> pa.RecordBatch:
    types = [pa.int32(), pa.int32(), pa.binary(), pa.binary()]
    columns = [pa.array(column, kind) for column, kind in zip(zip(*rows, strict=True), types, strict=True)]
    return pa.record_batch(columns, names=["shard", "side", "keys", "counts"])


def _by_shard(buffered: list[Keys], side: int, shards: int) -> pa.RecordBatch:
    """A hot row becomes one key with a count here, so it cannot swamp its shard."""
    keys, counts = np.unique(np.concatenate(buffered), return_counts=True)
    # A filter takes its buckets from a key's high bits and its fingerprints from the low ones.
    # Multiplying first gives the shard a share of all of them, and so leaves both evenly spread.
    owners = ((keys * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32)) * np.uint64(shards) >> np.uint64(32)
    order = np.argsort(owners, kind="stable")
    present, starts = np.unique(owners[order], return_index=True)
    parts = zip(present, np.split(order, starts[1:]), strict=True)
    return _hashes_batch(
        [(int(shard), side, keys[part].tobytes(), counts[part].astype(np.uint32).tobytes()) for shard, part in parts]
    )


def hash_partition(batches: Iterable[pa.RecordBatch], *, side: int, seed: int, shards: int) -> Iterator[pa.RecordBatch]:
    """The first pass: rows of HASHES, and one with the partition's digest."""
    digest, sent = Digest(), 0
    buffered: list[Keys] = []
    for batch in batches:
        low, high = _hash(batch, seed)
        digest += Digest.of(low, high)
        buffered.append(low)
        if digest.rows - sent >= BUFFERED_ROWS:
            yield _by_shard(buffered, side, shards)
            buffered, sent = [], digest.rows
    if digest.rows > sent:
        yield _by_shard(buffered, side, shards)
    yield _hashes_batch([(DIGEST_SHARD, side, digest.pack(), b"")])


def compare_shard(rows: pa.Table, fingerprint_bits: int) -> pa.Table:
    """The keys of one shard whose classes differ; or, for the digests' shard, the sum of each side."""
    schema = pa.schema({"size": pa.int64(), "keys": pa.binary(), "digest_a": pa.binary(), "digest_b": pa.binary()})
    sides = [rows.filter(pa.array(rows["side"].to_numpy() == side)) for side in (0, 1)]
    if rows["shard"][0].as_py() == DIGEST_SHARD:
        a, b = (Digest.sum(side["keys"].to_pylist()).pack() for side in sides)
        return pa.Table.from_pylist([{"size": 0, "keys": b"", "digest_a": a, "digest_b": b}], schema)

    def joined(side: pa.Table, name: str, kind: type[np.unsignedinteger]) -> pa.Array:
        return pa.array(np.frombuffer(b"".join(side[name].to_pylist()), kind).astype(np.uint64))

    keyed = [(joined(side, "keys", np.uint64), joined(side, "counts", np.uint32)) for side in sides]
    keys = _native.differing_keys(keyed, fingerprint_bits).to_numpy()
    parts = (keys[start : start + KEYS_PER_ROW] for start in range(0, len(keys), KEYS_PER_ROW))
    return pa.Table.from_pylist([{"size": len(part), "keys": part.tobytes()} for part in parts], schema)


def spread_keys(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Rows of COMPARED as one row for each key."""
    for keys in (blob for batch in batches for blob in batch["keys"].to_pylist()):
        yield pa.record_batch({"low": np.frombuffer(keys, np.int64)})


def _tagged(columns: list[pa.Array], low: Keys, high: Keys, side: int, total: bytes | None) -> pa.RecordBatch:
    tags = {
        "low": pa.array(low.view(np.int64)),
        "high": pa.array(high.view(np.int64)),
        "total": pa.repeat(pa.scalar(total, pa.binary()), len(low)),
        "count_a": pa.array(np.full(len(low), 1 - side, np.int64)),
        "count_b": pa.array(np.full(len(low), side, np.int64)),
    }
    return pa.record_batch(tags | {f"c{index}": column for index, column in enumerate(columns)})


def pick_rows(
    batches: Iterable[pa.RecordBatch], *, side: int, seed: int, wanted: Broadcast[Keys] | None
) -> Iterator[pa.RecordBatch]:
    """The second pass: the rows with wanted keys (or else all), each behind its hash and a count of one.

    A last row has the partition's digest in `total`. Its other columns repeat any row, because
    Spark checks even nested columns against their schema.
    """
    digest, sample = Digest(), None
    for batch in (batch for batch in batches if batch.num_rows):
        low, high = _hash(batch, seed)
        digest += Digest.of(low, high)
        sample = batch.slice(0, 1)
        if wanted is None:
            yield _tagged(batch.columns, low, high, side, None)
        elif len(keys := wanted.value):
            picked = np.flatnonzero(keys[np.searchsorted(keys, low).clip(max=len(keys) - 1)] == low)
            yield _tagged(batch.take(picked).columns, low[picked], high[picked], side, None)
    if sample is not None:
        zero = np.zeros(1, np.uint64)
        yield _tagged(sample.columns, zero, zero, side, digest.pack())


def sum_groups(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Two rows of DIGESTS: of all that the second pass read, and of the rows that it picked."""
    totals, picked = [Digest(), Digest()], [Digest(), Digest()]
    for batch in batches:
        rows, marks = batch.filter(batch["total"].is_null()), batch.filter(batch["total"].is_valid()).to_pylist()
        low, high = (rows[half].to_numpy().view(np.uint64) for half in ("low", "high"))
        for side, name in enumerate(("count_a", "count_b")):
            picked[side] += Digest.of(low, high, rows[name].to_numpy().view(np.uint64))
            totals[side] += Digest.sum(mark["total"] for mark in marks for _ in range(mark[name]))
    yield pa.record_batch(
        {
            "is_total": [True, False],
            "digest_a": [totals[0].pack(), picked[0].pack()],
            "digest_b": [totals[1].pack(), picked[1].pack()],
        }
    )
