"""What a sync must keep of an Arrow file or stream besides its values."""

from pathlib import Path

import pyarrow as pa

from .cases import WriterLosesDataError
from .parquet_checks import categories_in, check_read_as_model
from .readers import OTHER_ARROW_READERS, arrow_table, is_stream

FRAME_MAGIC = {"lz4": b"\x04\x22\x4d\x18", "zstd": b"\x28\xb5\x2f\xfd"}


def codecs(path):
    """pyarrow does not tell how a file is compressed, so this looks for the start of a frame."""
    contents = Path(path).read_bytes()
    return {name for name, magic in FRAME_MAGIC.items() if magic in contents}


def categories(path):
    return categories_in([arrow_table(path)])


def one_schema(a, b):
    """The categories of an ordered dictionary belong to its type."""

    def types(path):
        ordered = {place: known for place, (is_ordered, known) in categories(path).items() if is_ordered}
        return arrow_table(path).schema, ordered

    return types(a) == types(b)


def check_container(old, new):
    """All that holds whatever the rows are."""
    before, after = arrow_table(old), arrow_table(new)
    after.validate(full=True)
    assert is_stream(new) == is_stream(old), "the form has changed"
    assert after.schema.equals(before.schema, check_metadata=True), "the schema has changed"
    assert not codecs(old) or codecs(new) == codecs(old) or not len(after), "the codec has changed"
    had, has = categories(old), categories(new)
    for place, (is_ordered, known) in had.items():
        grown = has[place][1]
        assert grown[: len(known)] == known, f"categories of {place} are lost or moved"
        assert grown == known or not is_ordered, f"the ordered categories of {place} have grown"
    if not is_stream(new) and Path(new).read_bytes() != Path(old).read_bytes():
        inner = pa.ipc.open_stream(Path(new).read_bytes()[8:]).read_all()
        assert len(inner) == len(after), "the stream inside the file has other rows"


def check(case, side, old, new, result):
    check_container(old, new)
    try:
        model = side.write(result, case.schema, new.parent.parent / "model")
    except WriterLosesDataError:
        return
    if arrow_table(model).schema == arrow_table(new).schema:
        has_same_types = categories(old).keys() == categories(model).keys()
        check_read_as_model(OTHER_ARROW_READERS, case, new, model, result, has_same_types)
