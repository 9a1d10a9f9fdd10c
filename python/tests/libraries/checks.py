"""What must hold for every case. Each check returns a word for how it went, or fails."""

import json
import shutil
from collections import Counter

import pyarrow as pa

from . import arrow_checks, parquet_checks
from .cases import PARTITION_VALUES, WriterLosesDataError
from .command import assert_different, assert_equal, ccf_answering, sync
from .random_values import change, restate
from .readers import parts_of, read_rows
from .writers import PARTITION


def draw_rows(rng, case):
    """Some of the case's rows, with duplicates. A table without rows leaves no partition, and no keys in JSON."""
    if rng.random() < 0.07 and not case.has("hive") and not case.has("jsonl"):
        return []
    some = rng.sample(case.rows, rng.randint(1, len(case.rows)))
    # DuckDB starts a second row group only after 2,048 rows.
    is_long = rng.random() < 0.02 and all(side.options.get("row_group_size", 1000) >= 1000 for side in (case.a, case.b))
    return rng.choices(some, k=2200 if is_long else rng.randint(1, 24))


def shuffled(rng, items):
    return rng.sample(items, len(items))


def same_rows_are_equal(rng, case, folder):
    rows = case.rows + draw_rows(rng, case)
    if case.has("csv") and all(field.nullable for field in case.schema):
        rows += [dict.fromkeys(case.schema.names)] * rng.randint(0, 2)
    others = shuffled(rng, rows)
    if not (case.a.writer.is_text and case.b.writer.is_text):
        others = [{field.name: restate(row[field.name], field.type) for field in case.schema} for row in others]
    a = case.a.write(rows, case.schema, folder / "a")
    b = case.b.write(others, pa.schema(shuffled(rng, list(case.schema))), folder / "b")
    assert_equal(a, b)
    return "passed"


def counts_agree(rng, case, folder):
    rows_a, rows_b = draw_rows(rng, case), draw_rows(rng, case)
    a, b = case.write(rows_a, rows_b, folder)
    in_a, in_b = case.count_drawn(rows_a), case.count_drawn(rows_b)
    expected = sorted((in_a[row], in_b[row]) for row in in_a | in_b if in_a[row] != in_b[row])

    run = ccf_answering("diff", a, b, "--output", "jsonl", "--report", folder / "report.json")
    assert run.status == (1 if expected else 0), f"the verdict is wrong: {run}"
    assert sorted((row["count_a"], row["count_b"]) for row in run.differences()) == expected, f"wrong counts: {run}"
    report = json.loads((folder / "report.json").read_text())
    ways = Counter(("more_in_" if x and y else "only_") + ("a" if x > y else "b") for x, y in expected)
    assert Counter({way: report[way] for way in ("only_a", "only_b", "more_in_a", "more_in_b")}) == ways, run
    assert (report["a"]["records"], report["b"]["records"]) == (len(rows_a), len(rows_b)), f"wrong totals: {run}"
    return "passed"


def a_changed_cell_is_seen(rng, case, folder):
    for _ in range(30):
        row, *rest = shuffled(rng, case.rows)
        field = rng.choice(list(case.schema))
        if field.name == PARTITION:
            value = rng.choice(PARTITION_VALUES[field.type])
        else:
            value = change(rng, row[field.name], field.type, case.wild, field.nullable)
        changed = row | {field.name: value}
        if case.count_drawn([changed]) == case.count_drawn([row]) or case.is_blank(changed):
            continue
        try:
            a, b = case.write(*shuffled(rng, [case.rows, [changed, *rest]]), folder)
        except WriterLosesDataError:
            continue
        try:
            assert_different(a, b)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{field.name}: {row[field.name]!r} became {value!r}") from None
        return "passed"
    return "left out"


def union(rng, case, folder):
    return check_sync(rng, case, folder, mirror=False)


def mirror(rng, case, folder):
    return check_sync(rng, case, folder, mirror=True)


def check_sync(rng, case, folder, mirror):
    rows_a, rows_b = draw_rows(rng, case), draw_rows(rng, case)
    if mirror and rng.random() < 0.3:
        rows_b = shuffled(rng, rows_a + rows_b)  # It only loses rows, which a partitioned directory can too.
    old_a, old_b = case.write(rows_a, rows_b, folder / "old")
    shutil.copytree(folder / "old", folder / "new")
    a, b = folder / "new" / old_a.name, folder / "new" / old_b.name
    one_schema = has_one_schema(case, a, b)

    run = sync(a, b, *(["--mirror"] if mirror else []))
    if run.status != 0:
        assert not one_schema, f"a sync within one schema is refused: {run}"
        return "refused"

    indices_a, indices_b = (Counter(map(case.rows.index, rows)) for rows in (rows_a, rows_b))
    result = [case.rows[index] for index in (indices_a if mirror else indices_a | indices_b).elements()]
    try:
        for side, old, new in [(case.a, old_a, a), (case.b, old_b, b)]:
            check_rows(case, old, new, result)
            if one_schema:
                check_copies_are_exact(case, old_a, old_b, new)
            if side.writer.is_arrow:
                arrow_checks.check(case, side, old, new, result)
            elif not side.writer.is_text:
                parquet_checks.check(case, side, old, new, result)
    except Exception as error:
        raise AssertionError(f"{new.name}: {type(error).__name__}: {error}\nafter {run}") from error
    return "passed within one schema" if one_schema else "passed"


def has_one_schema(case, a, b):
    if case.a != case.b:
        return False
    if case.a.writer.is_arrow:
        return arrow_checks.one_schema(a, b)
    return case.a.writer.form in ("parquet", "parts") and parquet_checks.one_schema(a, b)


def check_rows(case, old, new, result):
    before, after = read_rows(old, case.schema), read_rows(new, case.schema)
    had, has, wanted = case.count(before), case.count(after), case.count_drawn(result)
    assert not (has - wanted or wanted - has), f"wrong rows: it has {has - wanted} and lacks {wanted - has}"
    assert (Counter(before) & Counter(after)).total() == (had & wanted).total(), "rows that stay have changed"
    if had == wanted:
        contents = [[part.read_bytes() for part in parts_of(path)] for path in (old, new)]
        assert contents[0] == contents[1], "a side that needs no change is rewritten"
    if old.is_file():
        kept = iter(before)
        assert all(row in kept for row in after[: (had & wanted).total()]), "rows that stay have moved"
    if old.suffix in (".csv", ".jsonl") and had <= wanted:
        assert new.read_bytes().startswith(old.read_bytes()), "rows that stay have other bytes"


def check_copies_are_exact(case, old_a, old_b, new):
    originals = {*read_rows(old_a, case.schema), *read_rows(old_b, case.schema)}
    altered = set(read_rows(new, case.schema)) - originals
    assert not altered, "a copy is not exact"


CHECKS = [same_rows_are_equal, counts_agree, a_changed_cell_is_seen, a_changed_cell_is_seen, union, mirror]
