"""Seeded tables of every type, judged by the database's own EXCEPT ALL."""

import os
from collections import Counter
from random import Random

import pytest

from ..command import ccf
from .column_types import column_types

SEEDS = range(int(os.environ.get("CCF_DATABASE_SEEDS", 12)))
NAMES = [
    "select",
    "Mixed Case",
    'quo"te',
    "back`tick",
    "it's",
    "a.b",
    "%s?",
    "é",
    "x; --",
    "back\\slash",
    "new\nline",
    "rowid",
    "#1",
    "column1",
]


class Pair:
    """Two tables in which rows repeat, and in which a row that differs has a twin with one other cell."""

    def __init__(self, db, random, types, has_key):
        self.db = db
        self.a, self.b = (f"{random.choice(NAMES)} {side}" for side in "ab")
        names = [db.name(name) for name in random.sample(NAMES, len(types))]
        self.compared = ["tag"] + [
            f"{kind.compared.format(names[index])} AS c{index}" for index, kind in enumerate(types)
        ]
        columns = [f"{name} {kind.sql}" for name, kind in zip(names, types, strict=True)]

        def value(kind):
            return "NULL" if random.random() < 0.15 else random.choice(kind.literals)

        sides = {self.a: [], self.b: []}
        for tag in range(60):
            row = [str(tag), *map(value, types)]
            twin = list(row)
            changed = random.randrange(len(types))
            twin[1 + changed] = value(types[changed])
            for rows in sides.values():
                rows += random.choices([row, row, twin], k=random.choice([0, 1, 1] if has_key else [0, 1, 1, 2, 3, 7]))
        for table, rows in sides.items():
            random.shuffle(rows)
            db.run(f"CREATE TABLE {db.name(table)} (tag int {'PRIMARY KEY' if has_key else ''}, {', '.join(columns)})")
            db.run(f"INSERT INTO {db.name(table)} VALUES " + ", ".join(f"({', '.join(row)})" for row in rows))
        self.urls = [db.url(self.a), db.url(self.b)]

    def surplus(self):
        return [self.db.except_all(*tables, self.compared) for tables in [(self.a, self.b), (self.b, self.a)]]

    def size(self, table):
        return self.db.run(f"SELECT count(*) FROM {self.db.name(table)}")[0][0]

    def check_diff(self, *flags):
        run = ccf("diff", *self.urls, "--output", "jsonl", *flags)
        found = [Counter(), Counter()]
        for difference in run.differences():
            more_in_a = difference["count_a"] - difference["count_b"]
            found[more_in_a < 0][int(difference["row"]["tag"])] += abs(more_in_a)
        assert run.status == 1 and found == self.surplus(), run

    def check_equal(self, size):
        assert self.surplus() == [Counter(), Counter()]
        assert self.size(self.b) == size
        run = ccf("diff", *self.urls)
        assert run.status == 0, run

    def check_mirror(self):
        size = self.size(self.a)
        run = ccf("sync", *self.urls, "--mirror")
        assert run.status == 0, run
        self.check_equal(size)

    def check_union(self):
        size = self.size(self.b) + self.surplus()[0].total()
        run = ccf("sync", *self.urls)
        assert run.status == 0, run
        self.check_equal(size)

    def check_script(self):
        size, before = self.size(self.a), self.surplus()
        run = ccf("diff", *self.urls, "--output", "sql")
        assert run.status == 1 and self.surplus() == before, run
        self.db.run_script(run.output)
        self.check_equal(size)


def drop(pair):
    pair.db.run(*(f"DROP TABLE {pair.db.name(table)}" for table in (pair.a, pair.b)))


def test_each_type_by_itself(db):
    random = Random(0)
    for kind in column_types(db, random):
        print(kind.sql)
        for has_key, check in [(False, Pair.check_mirror), (True, Pair.check_script)]:
            pair = Pair(db, random, [kind], has_key)
            pair.check_diff()
            check(pair)
            drop(pair)


def test_mysql_values_in_binary_equal_those_that_the_server_prints(mysql):
    random = Random(0)
    for kind in column_types(mysql, random):
        pair = Pair(mysql, random, [kind], has_key=False)
        # A select with `:name` in it is not prepared, and so is answered in text.
        run = ccf("diff", pair.urls[0], pair.urls[0], "--where-b", "':name' <> ''")
        assert run.status == 0, run
        drop(pair)


@pytest.mark.parametrize("seed", SEEDS)
def test_tables_of_many_types(db, seed):
    random = Random(seed)
    types = column_types(db, random)
    checks = [
        (False, Pair.check_union),
        (False, Pair.check_script),
        (False, Pair.check_mirror),
        (True, Pair.check_mirror),
    ]
    for has_key, check in checks:
        pair = Pair(db, random, random.choices(types, k=random.randint(2, 12)), has_key)
        pair.check_diff("--method", random.choice(["auto", "query", "decode", "sketch"]))
        check(pair)
        drop(pair)
