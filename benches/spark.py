"""`ccfdiff.spark.diff` against `exceptAll` on two executor processes: shuffle bytes and time.

It writes its table into docs/spark.md. `benches/run` installs what it needs and calls it.
"""

import os
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyspark
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as f

import ccfdiff.spark

ROWS = 10_000_000


def table(spark: SparkSession, changed: int) -> DataFrame:
    """Rows of about 200 bytes. One in 200 is on this side only, so 1% of the distinct rows differ."""
    return spark.range(0, ROWS, 1, 8).selectExpr(
        "id",
        "timestamp_seconds(1767225600 + pmod(xxhash64(id), 31536000)) AS at",
        "concat('user', pmod(xxhash64(id, 1), 1000000), '@example.com') AS email",
        f"CAST(pmod(xxhash64(id, 2), 100000) / 100 + IF(id % 200 = 0, {changed}, 0) AS decimal(9, 2)) AS price",
        "sha2(string(id), 256) AS token",
        "concat('https://shop.example.com/catalogue/items/', md5(string(id)), '?from=newsletter') AS url",
    )


def measure(spark: SparkSession, job: Callable[[], list[int]]) -> tuple[list[int], int, float]:
    """The job's result, the shuffle bytes that Spark's own metrics count for it, and its seconds."""
    context: Any = spark.sparkContext._jsc.sc()

    def written() -> int:
        context.listenerBus().waitUntilEmpty()
        executors = context.statusStore().executorList(False)
        return sum(executors.apply(index).totalShuffleWrite() for index in range(executors.size()))

    before, began = written(), time.perf_counter()
    result = job()
    seconds = time.perf_counter() - began
    return result, written() - before, seconds


def main() -> None:
    os.environ.update(
        SPARK_HOME=str(Path(pyspark.__file__).parent),
        SPARK_LOCAL_IP="127.0.0.1",
        SPARK_LOCAL_HOSTNAME="127.0.0.1",
        SPARK_SCALA_VERSION="2.13",
        PYSPARK_PYTHON=sys.executable,
    )
    settings: dict[str, Any] = {"spark.ui.enabled": False, "spark.executor.memory": "3g"}
    settings |= {"spark.sql.shuffle.partitions": 16, "spark.ui.liveUpdate.period": 0}
    spark = SparkSession.builder.master("local-cluster[2, 1, 4096]").config(map=settings).getOrCreate()

    def checksum(rows: DataFrame) -> int:
        return int(rows.agg(f.bit_xor(f.xxhash64("*")) + f.count("*")).collect()[0][0])

    with tempfile.TemporaryDirectory() as directory:
        for side in (0, 1):
            table(spark, side).write.parquet(f"{directory}/{side}")
        a, b = (spark.read.parquet(f"{directory}/{side}") for side in (0, 1))

        def with_ccf() -> list[int]:
            rows = ccfdiff.spark.diff(a, b)
            return [
                checksum(rows.where(more).select(*a.columns)) for more in ("count_a > count_b", "count_b > count_a")
            ]

        runs = {
            "`ccfdiff.spark.diff`": measure(spark, with_ccf),
            "`exceptAll`, one direction": measure(spark, lambda: [checksum(a.exceptAll(b))]),
        }
        back = measure(spark, lambda: [checksum(b.exceptAll(a))])
    (ours, our_bytes, _), forth = runs.values()
    if ours != forth[0] + back[0]:
        raise SystemExit("ccf and exceptAll gave different rows")
    runs["`exceptAll`, both directions"] = (ours, forth[1] + back[1], forth[2] + back[2])

    lines = [f"| Spark {spark.version}, {os.cpu_count()} cores | Shuffled, MB | Ratio | Seconds |", "|---|--:|--:|--:|"]
    lines += [
        f"| {name} | {size / 1e6:,.0f} | {size / our_bytes:.1f} | {seconds:.0f} |"
        for name, (_, size, seconds) in runs.items()
    ]
    text, page = "\n".join(lines), Path(__file__).parents[1] / "docs/spark.md"
    print(text)
    page.write_text(
        re.sub(r"(<!-- spark -->\n).*?(<!-- end -->)", rf"\1\n{text}\n\n\2", page.read_text(), flags=re.DOTALL)
    )


if __name__ == "__main__":
    main()
