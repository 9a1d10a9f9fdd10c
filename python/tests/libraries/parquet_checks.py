"""What a sync must keep of a Parquet file besides its values."""

import json

import pyarrow as pa
import pyarrow.parquet as pq

from .arrays import CATEGORIES, UNUSED
from .cases import WriterLosesDataError
from .cells import rows_of
from .readers import LIBRARY_ERRORS, OTHER_READERS, parts_of, row_groups


def schema_of(path):
    """The Parquet schema with its annotations. The first line of its text is an address in memory."""
    return str(pq.read_metadata(path).schema).partition("\n")[2]


def column_chunks(path):
    metadata = pq.read_metadata(path)
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    return [[group.column(index) for index in range(group.num_columns)] for group in groups]


def codecs(path):
    return {chunk.compression for group in column_chunks(path) for chunk in group}


def categories(path):
    return categories_in(row_groups(path))


def categories_in(tables):
    """For each column with a dictionary: whether it is ordered, and its categories as pandas would list them."""
    found = {}
    for group in tables:
        for field in group.schema:
            for place, array in (one for chunk in group[field.name].chunks for one in dictionaries(chunk, field.name)):
                _, known = found.setdefault(place, (array.type.ordered, []))
                known += [value for value in array.dictionary.to_pylist() if value not in known]
    return {place: (ordered, known) for place, (ordered, known) in found.items() if known}


def dictionaries(array, place):
    if pa.types.is_dictionary(array.type):
        yield place, array
    elif pa.types.is_struct(array.type):
        for index, member in enumerate(array.type):
            yield from dictionaries(array.field(index), f"{place}/{member.name}")
    elif pa.types.is_nested(array.type):
        yield from dictionaries(array.values, place)


def one_schema(a, b):
    """Whether all parts have the same types. The categories of an ordered dictionary belong to its type."""

    def types(part):
        ordered = {place: known for place, (is_ordered, known) in categories(part).items() if is_ordered}
        is_enum = "Polars" in pq.read_metadata(part).created_by  # which has its categories in the schema
        return schema_of(part), pq.read_schema(part), None if is_enum else ordered

    first, *others = map(types, parts_of(a) + parts_of(b))
    return all(other == first for other in others)


def check(case, side, old, new, result):
    for new_part in parts_of(new):
        old_part = old / new_part.relative_to(new)
        check_metadata(old_part, new_part)
        check_untouched_row_groups(old_part, new_part)
        if side.writer.library != "Polars":
            check_categories(old_part, new_part)
    if new.is_file():
        check_other_readers(case, side, old, new, result)


def key_values(path):
    """The key-value metadata, and apart from it how many categories pandas is told that each column has."""
    entries = dict(pq.read_metadata(path).metadata or {})
    counts = {}
    if b"pandas" in entries:
        entries[b"pandas"] = json.loads(entries[b"pandas"])
        for column in entries[b"pandas"]["columns"]:
            if "num_categories" in (column["metadata"] or {}):
                counts[column["field_name"]] = column["metadata"].pop("num_categories")
    return entries, counts


def check_metadata(old, new):
    assert schema_of(new) == schema_of(old), "the Parquet schema has changed"
    (entries_before, counts_before), (entries, counts) = key_values(old), key_values(new)
    assert entries == entries_before, "the metadata has changed"
    for name, count in counts.items():
        assert count >= counts_before[name], f"pandas is told of fewer categories of {name}"
    assert not codecs(old) or codecs(new) <= codecs(old), "the codec has changed"
    assert pq.read_metadata(new).num_rows == sum(map(len, row_groups(new))), "the footer miscounts the rows"
    with pq.ParquetFile(new, page_checksum_verification=True) as file:
        file.scan_contents()


def check_untouched_row_groups(old, new):
    old_groups = [rows_of(group) for group in row_groups(old)]
    before = [row for group in old_groups for row in group]
    after = [row for group in row_groups(new) for row in rows_of(group)]
    removed = {row for row in set(before) if after.count(row) < before.count(row)}
    old_bytes, new_bytes = old.read_bytes(), new.read_bytes()
    for rows, chunks in zip(old_groups, column_chunks(old), strict=True):
        if rows and removed.isdisjoint(rows):
            for chunk in chunks:
                start = chunk.dictionary_page_offset or chunk.data_page_offset
                is_kept = old_bytes[start : start + chunk.total_compressed_size] in new_bytes
                assert is_kept, "an untouched row group has other bytes"


def check_categories(old, new):
    """Only a file that has its unused category has stored the categories. Otherwise they are just its values."""
    before, after = categories(old), categories(new)
    for place in before.keys() & after.keys():
        (ordered, had), (_, has) = before[place], after[place]
        if ordered and had == CATEGORIES:
            assert has == had, f"the ordered categories of {place} have changed"
        elif UNUSED in had:
            assert UNUSED in has, f"an unused category of {place} is lost"


def check_other_readers(case, side, old, new, result):
    """A library that can read these rows as the side's own writer stores them must read the same from ccf's file."""
    try:
        model = side.write(result, case.schema, new.parent.parent / "model")
    except WriterLosesDataError:
        return
    if schema_of(model) != schema_of(new) or pq.read_schema(model) != pq.read_schema(new):
        return
    # A file without values stores no categories, and pandas takes a column's type from them.
    has_same_types = categories(old).keys() == categories(model).keys()
    check_read_as_model(OTHER_READERS, case, new, model, result, has_same_types)


def check_read_as_model(readers, case, new, model, result, has_same_types):
    wanted = case.count_drawn(result)
    for library, read in readers.items():
        try:
            expected = read(model)
            if case.count(rows_of(expected)) != wanted:
                continue
        except LIBRARY_ERRORS:
            continue
        try:
            found = read(new)
        except LIBRARY_ERRORS as error:
            raise AssertionError(f"{library} cannot read it: {error}") from error
        assert case.count(rows_of(found)) == wanted, f"{library} reads other values"
        assert found.schema == expected.schema or not has_same_types, f"{library} reads other types"
