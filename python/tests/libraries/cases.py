"""Draws a case: two writers, a schema, and distinct rows that both writers keep."""

import math
import shutil
import warnings
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import pyarrow as pa

from .arrays import build_table
from .cells import row_meaning, rows_of
from .random_types import CONTAINERS, FAMILIES, NAMES, draw_type, wrap
from .random_values import draw
from .readers import LIBRARY_ERRORS, parts_of, read_rows, stored_schema
from .spellings import is_text
from .writers import PARTITION, TYPED_WRITERS, WRITERS, Writer

# A directory's name has no type, so no text here looks like another value, or like null.
PARTITION_VALUES = {
    pa.string(): ["north", "North", "a b", "a+b", "a/b", "a=b", "50%", "%41", "é", None],
    pa.int64(): [0, -1, 7, 2**63 - 1, None],
    pa.date32(): [0, -1, 20_000, None],
    pa.bool_(): [True, False, None],
    pa.float64(): [1.0, 0.1, -2.5, None],
    pa.decimal128(6, 2): [Decimal("1.50"), Decimal("-20.00"), None],
    pa.timestamp("us"): [0, 1_700_000_000_000_000, 1_700_000_000_250_000, None],
    pa.timestamp("us", "UTC"): [0, 1_700_000_000_250_000, None],
}


class WriterLosesDataError(Exception):
    """A library cannot write these rows, or its file does not give them back. That is no fault of ccf."""


@dataclass
class Side:
    writer: Writer
    options: dict

    def __str__(self):
        return f"{self.writer} {self.options}"

    def write(self, rows, schema, stem):
        """Writes the rows, and makes sure that they read back."""
        path = Path(f"{stem}{self.writer.suffix}")
        if path.is_dir():
            shutil.rmtree(path)
        table = build_table(rows, schema)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.writer.function(table, path, **self.options)
            written = read_rows(path, schema)
        except LIBRARY_ERRORS as error:
            raise WriterLosesDataError(f"{self}: {error}") from error
        is_csv = self.writer.form == "csv"
        if count(written, is_csv) != count(rows_of(table), is_csv):
            raise WriterLosesDataError(f"{self} changes values")
        if self.options.get("use_deprecated_int96_timestamps") and has_infinite_instant(tuple(written)):
            raise WriterLosesDataError("INT96 has no infinity")
        return path


def has_infinite_instant(cells):
    if cells in (("instant", math.inf), ("instant", -math.inf)):
        return True
    return isinstance(cells, tuple) and any(map(has_infinite_instant, cells))


def count(rows, empty_is_null):
    return Counter(row_meaning(row, empty_is_null) for row in rows)


@dataclass
class Case:
    a: Side
    b: Side
    wild: bool
    schema: pa.Schema
    rows: list

    def __str__(self):
        columns = "".join(f"\n  {field}" for field in self.schema)
        return f"A: {self.a}\nB: {self.b}\nschema:{columns}"

    def has(self, form):
        return form in (self.a.writer.form, self.b.writer.form)

    def count(self, rows):
        """Counts rows of cells by what they mean between these two sides."""
        return count(rows, empty_is_null=self.has("csv"))

    def count_drawn(self, rows):
        return self.count(rows_of(build_table(rows, self.schema)))

    def is_blank(self, row):
        """Whether CSV would take the row for padding."""
        return self.has("csv") and all(value is None or not str(value).strip() for value in row.values())

    def write(self, rows_a, rows_b, folder):
        folder.mkdir(parents=True, exist_ok=True)
        return self.a.write(rows_a, self.schema, folder / "a"), self.b.write(rows_b, self.schema, folder / "b")


def draw_case(rng, focus, nested, scratch):
    """A case with a given family of types or a given writer. What a writer loses is drawn again, not skipped."""
    for _ in range(500):
        case = draw_sides(rng, focus if focus in WRITERS else None)
        kind = draw_type(rng, focus if focus in FAMILIES else None)
        if nested and focus in FAMILIES:
            kind = wrap(rng, rng.choice(CONTAINERS), kind)
        if add_column(rng, case, kind, scratch):
            break
    else:
        raise AssertionError(f"no two writers keep a column for {focus}")
    wanted = len(case.schema) + rng.choice([0, 1, 2, 3])
    for _ in range(8):
        if len(case.schema) < wanted:
            add_column(rng, case, draw_type(rng), scratch)

    if all(field.nullable for field in case.schema):
        case.rows.append(dict.fromkeys(case.schema.names))
    by_meaning = {next(iter(case.count_drawn([row]))): row for row in case.rows}
    case.rows = [row for row in by_meaning.values() if not case.is_blank(row)]
    return case if case.rows else draw_case(rng, focus, nested, scratch)


def draw_side(rng, writers):
    writer = rng.choice(writers)
    return Side(writer, {name: rng.choice(values) for name, values in writer.choices.items()})


def draw_sides(rng, writer):
    a = draw_side(rng, [writer] if writer else rng.choice([WRITERS, TYPED_WRITERS]))
    is_twin = rng.random() < (0.4 if a.writer in TYPED_WRITERS or a.writer.form == "parts" else 0.2)
    b = a if is_twin else draw_side(rng, rng.choice([WRITERS, TYPED_WRITERS]))
    a, b = rng.sample([a, b], 2)
    # pandas overruns a buffer when it writes a year of more than four digits to JSON.
    wild = rng.random() < 0.6 and "pandas jsonl" not in (str(a.writer), str(b.writer))
    case = Case(a, b, wild, schema=pa.schema([]), rows=[{} for _ in range(14)])
    if case.has("hive"):
        # Against text, neither side gives the partition a type.
        kind = pa.string() if a.writer.is_text or b.writer.is_text else rng.choice(list(PARTITION_VALUES))
        case.schema = pa.schema({PARTITION: kind})
        case.rows = [{PARTITION: rng.choice(PARTITION_VALUES[kind])} for _ in case.rows]
    return case


def add_column(rng, case, kind, scratch):
    """Adds a column of random values, if both writers keep them."""
    if case.a.writer.is_text and case.b.writer.is_text and not is_spelled_alike(case, kind):
        return False
    name = rng.choice([name for name in NAMES if name not in case.schema.names])
    field = pa.field(name, kind, nullable=pa.types.is_null(kind) or rng.random() < 0.85)
    schema = case.schema.append(field)
    rows = [row | {name: draw(rng, kind, case.wild, field.nullable)} for row in case.rows]
    try:
        paths = [case.a.write(rows, schema, scratch / "a"), case.b.write(rows, schema, scratch / "b")]
    except WriterLosesDataError:
        return False
    if case.a.writer.is_text != case.b.writer.is_text:
        # Text is read as the type of the other side, so that side must not have widened a float or made one.
        stored = stored_schema(parts_of(paths[case.a.writer.is_text])[0])
        if floats_in(stored.field(name).type) != floats_in(kind):
            return False
    case.schema, case.rows = schema, rows
    return True


def floats_in(kind):
    if pa.types.is_floating(kind):
        return [kind]
    return [leaf for index in range(kind.num_fields) for leaf in floats_in(kind.field(index).type)]


def is_spelled_alike(case, kind):
    """Between two texts a value is its spelling. That of pandas depends on the other values of the column."""
    by_pandas = "pandas" in (case.a.writer.library, case.b.writer.library)
    return is_text(kind) or (not by_pandas and (case.a == case.b or pa.types.is_integer(kind)))
