"""On a real Spark with two executor processes."""

import datetime
import math
import os
import random
import re
import sys
import uuid
from collections import Counter
from decimal import Decimal
from pathlib import Path

import pyspark
import pytest
from pyspark.sql import SparkSession
from pyspark.sql import functions as f

import ccfdiff.spark

SCHEMA = (
    "n int, `odd. name` string, x double, d decimal(38, 9), t timestamp, l array<double>, s struct<a: int, b: binary>"
)


@pytest.fixture(scope="module")
def spark():
    os.environ.update(
        SPARK_HOME=str(Path(pyspark.__file__).parent),
        SPARK_LOCAL_IP="127.0.0.1",
        SPARK_LOCAL_HOSTNAME="127.0.0.1",
        SPARK_SCALA_VERSION="2.13",
        PYSPARK_PYTHON=sys.executable,
    )
    builder = SparkSession.builder.master("local-cluster[2, 1, 1024]")
    session = builder.config(map={"spark.ui.enabled": "false", "spark.sql.shuffle.partitions": "3"}).getOrCreate()
    yield session
    session.stop()


def random_rows(seed, count):
    choose = random.Random(seed).choice
    moment = datetime.datetime(2026, 1, 31, 8, 5, tzinfo=datetime.timezone.utc)
    columns = [
        [1, None],
        ["", None, "null"],
        [math.nan, 0.0, -0.0, None],
        [Decimal("70000000000000000001.5"), Decimal("70000000000000000002.5")],
        [moment, moment + datetime.timedelta(microseconds=1)],
        [[], [None], [math.nan], None],
        [(None, None), (1, b"\xff"), None],
    ]
    return [tuple(choose(values) for values in columns) for _ in range(count)]


def assert_agrees_with_except_all(a, b, **options):
    result = ccfdiff.spark.diff(a, b, **options)
    assert result.columns == ["count_a", "count_b", *a.columns]
    rows = result.collect()
    for first, second, sign in [(a, b, 1), (b, a, -1)]:
        # As text, NaN equals NaN. Spark takes -0.0 for 0.0, and may show either.
        ours = Counter({repr(row[2:]).replace("-0.0", "0.0"): sign * (row[0] - row[1]) for row in rows})
        theirs = first.exceptAll(second).groupBy([f"`{name}`" for name in first.columns]).count().collect()
        assert +ours == {repr(row[:-1]).replace("-0.0", "0.0"): row[-1] for row in theirs}
    return rows


@pytest.mark.parametrize("options", [{}, {"broadcast_limit": 0, "shards": 5}, {"fingerprint_bits": 4, "seed": 1}])
def test_awkward_values(spark, options):
    a, b = (spark.createDataFrame(random_rows(seed, 2000), SCHEMA) for seed in (1, 2))
    assert len(assert_agrees_with_except_all(a, b, **options)) > 500


def test_an_empty_side_and_equal_sides(spark):
    full, empty = (spark.createDataFrame(random_rows(1, count), SCHEMA) for count in (50, 0))
    assert sum(row.count_b for row in assert_agrees_with_except_all(empty, full)) == 50
    assert ccfdiff.spark.diff(full, full.toDF(*"abcdefg").select(*"gfedcba").toDF(*full.columns[::-1])).count() == 0
    assert ccfdiff.spark.diff(empty, empty).count() == 0


def test_one_very_hot_row(spark):
    a, b = (spark.range(size).select(f.least("id", f.lit(1000)).alias("v")) for size in (3_000_000, 3_000_007))
    assert [tuple(row) for row in assert_agrees_with_except_all(a, b)] == [(2_999_000, 2_999_007, 1000)]


def test_a_retried_task_does_not_change_the_result(spark, tmp_path):
    def flaky(batches):
        yield from batches
        if pyspark.TaskContext.get().attemptNumber() == 0:
            (tmp_path / str(uuid.uuid4())).touch()
            raise OSError("a planned failure")

    a = spark.range(0, 50_000, 1, 2).mapInArrow(flaky, "id long")
    assert sorted(map(tuple, ccfdiff.spark.diff(a, spark.range(1, 50_001)).collect())) == [(0, 1, 50_000), (1, 0, 0)]
    assert len(list(tmp_path.iterdir())) == 4
    assert spark.sparkContext._jsc.sc().getExecutorMemoryStatus().size() == 3


def test_a_source_that_changes_and_tables_that_do_not_match(spark):
    fresh = f.udf(lambda _: str(uuid.uuid4())).asNondeterministic()
    changing, steady = spark.range(10).select(fresh("id").alias("v")), spark.range(10).selectExpr("string(id) AS v")
    with pytest.raises(ccfdiff.spark.SourceChangedError, match="table B"):
        ccfdiff.spark.diff(steady, changing)
    with pytest.raises(ValueError, match="columns differ"):
        ccfdiff.spark.diff(steady, spark.range(1))
    with pytest.raises(ValueError, match="string in A and bigint in B"):
        ccfdiff.spark.diff(steady, spark.range(1).toDF("V"))


def test_the_name_ccf_works_on_the_driver_and_the_executors(spark):
    from ccf.spark import diff

    def module_on_executor(_):
        from ccf.spark import diff

        return diff.__module__

    assert [tuple(row) for row in diff(spark.range(3), spark.range(2)).collect()] == [(1, 0, 2)]
    assert spark.sparkContext.range(2).map(module_on_executor).collect() == ["ccfdiff.spark"] * 2


def test_the_documented_example_runs(spark):
    (example,) = re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/spark.md").read_text(), re.DOTALL
    )
    assert "assert" in example
    exec(example, {})
