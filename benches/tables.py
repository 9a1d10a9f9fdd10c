"""Pairs of tables as DuckDB writes them, and checking a tool's answer.

Usage: tables.py make orders|wide|parts ROWS A B TRUTH, or tables.py check TRUTH OUT.
The endings of A and B give the format. Both have the same ids in different orders, and one row
in 200 has another value in one column. TRUTH is a Parquet file of those rows with their counts.
"""

import math
import subprocess
import sys
from pathlib import Path

import duckdb

ROWS_IN_A_PART = 1000
# Primes. Multiplying by one shuffles the numbers below any number of rows that it does not divide.
SHUFFLES = (2_654_435_761, 1_597_334_677)


def draw(column: int, limit: int) -> str:
    """A number below the limit, which only the id and the column decide."""
    return f"(hash(id, {column}) % {limit})::BIGINT"


def columns(shape: str, side: int) -> str:
    change = f"(id % 200 = 0)::INTEGER * {side}"
    if shape == "wide":
        measures = (f"{draw(column, 100_000)} / 7 AS measure_{column}" for column in range(100))
        return f"id, {change} AS revision, {', '.join(measures)}"
    orders = f"""id,
        TIMESTAMP '2026-01-01' + INTERVAL ({draw(1, 365 * 86_400)}) SECOND AS time,
        concat('buyer', {draw(2, 1_000_000)}) AS buyer,
        list_extract(['BR', 'CA', 'FR', 'KE', 'NZ'], 1 + {draw(3, 5)}) AS country,
        ({draw(4, 9)} + {change})::INTEGER AS quantity,
        ({draw(5, 100_000)} * 0.01)::DECIMAL(9, 2) AS price,
        {draw(6, 1_000_000)} / 7 AS weight,
        if({draw(7, 3)} = 0, 'fragile, upright', NULL) AS remark"""
    return f"{orders}, id // {ROWS_IN_A_PART} AS part" if shape == "parts" else orders


def shuffled_ids(rows: int, run: int, side: int) -> str:
    """The ids below `rows`, shuffled within each run of that many."""
    factor = SHUFFLES[side] % run
    if math.gcd(factor, run) != 1 or rows % run != 0:
        sys.exit(f"cannot shuffle {rows} rows")
    return f"(SELECT range - range % {run} + range * {factor} % {run} AS id FROM range({rows}))"


def make(shape: str, rows: int, paths: list[str], truth: str) -> None:
    is_in_parts = shape == "parts"
    options = "(FORMAT parquet, PARTITION_BY part, OVERWRITE)" if is_in_parts else ""
    for side, path in enumerate(paths):
        ids = shuffled_ids(rows, ROWS_IN_A_PART if is_in_parts else rows, side)
        # Each part is one file only if one thread writes them all.
        duckdb.execute("SET threads = 1" if is_in_parts else "RESET threads")
        plain = f"{path}.csv" if path.endswith(".gz") else path
        duckdb.execute(f"COPY (SELECT {columns(shape, side)} FROM {ids}) TO '{plain}' {options}")
        if plain != path:
            subprocess.run(["gzip", "-1f", plain], check=True)
            Path(f"{plain}.gz").rename(path)
    changed = f"range(0, {rows}, 200) AS changed(id)"
    duckdb.execute(
        f"""COPY (
            SELECT 1 AS count_a, 0 AS count_b, {columns(shape, 0)} FROM {changed}
            UNION ALL SELECT 0, 1, {columns(shape, 1)} FROM {changed}
        ) TO '{truth}' (FORMAT parquet)"""
    )


def check(truth: str, out: str) -> None:
    """Reads the answer in the types of the truth, since each tool spells numbers and times in its own way."""
    duckdb.execute(f"CREATE TABLE truth AS FROM read_parquet('{truth}'); CREATE TABLE answer AS FROM truth LIMIT 0")
    duckdb.execute(f"INSERT INTO answer BY NAME FROM read_csv('{out}', all_varchar = true)")
    wrong = duckdb.sql("(FROM truth EXCEPT ALL FROM answer) UNION ALL (FROM answer EXCEPT ALL FROM truth) LIMIT 3")
    if rows := wrong.fetchall():
        sys.exit(f"wrong or missing rows, such as {rows}")


def main() -> None:
    duckdb.execute("SET enable_progress_bar = false")
    match sys.argv[1:]:
        case ["make", shape, rows, a, b, truth]:
            make(shape, int(rows), [a, b], truth)
        case ["check", truth, out]:
            check(truth, out)
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
