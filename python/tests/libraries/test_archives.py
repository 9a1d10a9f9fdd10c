"""Archives that other programs write, and read back after a sync."""

import bz2
import gzip
import lzma
import struct
import zipfile
from pathlib import Path

import pyarrow as pa
import pytest

from .command import assert_diff_refused, assert_equal, assert_sync_refused, assert_synced, ccf
from .files import arrow, parquet, text

LINES = b"".join(b"line %d\n" % number for number in range(20_000))


def lz4_decompress(packed):
    return pa.CompressedInputStream(pa.BufferReader(packed), "lz4").read()


CODECS = {
    "bz2": (bz2.compress, bz2.decompress),
    "xz": (lzma.compress, lzma.decompress),
    "lz4": (lambda plain: pa.compress(plain, "lz4", asbytes=True), lz4_decompress),
}


def saved(path, contents):
    Path(path).write_bytes(contents)
    return path


def zipped(path, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, contents in files.items():
            archive.writestr(name, contents)
    return path


@pytest.mark.parametrize("ending", CODECS)
def test_streams_may_follow_one_another(ending):
    compress, _ = CODECS[ending]
    packed = compress(b"") + compress(LINES[:1001]) + compress(b"") + compress(LINES[1001:])
    assert_equal(saved("nameless", packed), saved("b.log", LINES))
    assert_diff_refused(saved("junk", packed + b"more bytes, and no stream"), "b.log", naming="archive is corrupt")


def test_lz4_may_have_frames_without_data():
    skippable = struct.pack("<II", 0x184D2A50, 3) + b"abc"
    frame = CODECS["lz4"][0](LINES)
    assert_equal(saved("a.lz4", skippable + frame + skippable), saved("b.log", LINES))


@pytest.mark.parametrize("ending", CODECS)
def test_an_archive_that_is_cut_off_anywhere_is_refused(ending):
    packed = CODECS[ending][0](b"x\n")
    for length in range(1, len(packed)):
        assert_diff_refused(saved(f"a.{ending}", packed[:length]), text("b.log", "x\n"), naming="archive is")


@pytest.mark.parametrize("ending", CODECS)
def test_a_sync_keeps_the_compression_and_its_checksum(ending):
    compress, decompress = CODECS[ending]
    b = saved(f"b.log.{ending}", compress(b"old\n"))
    for lines in (b"", b"new\n"):
        assert_synced(saved("a.log", lines), b, "--mirror")
        assert decompress(Path(b).read_bytes()) == lines
    packed = Path(b).read_bytes()
    for offset in range(10, len(packed)):
        saved(b, packed[:offset] + bytes([packed[offset] ^ 0x80]) + packed[offset + 1 :])
        assert ccf("diff", "a.log", b).status != 1, f"damage at {offset} changes the rows"


@pytest.mark.parametrize("ending", [*CODECS, "zip"])
@pytest.mark.parametrize(
    ("name", "problem"), [("a.log", "limit of 64 MiB"), ("a.parquet", "not Parquet"), ("a.arrow", "not Arrow")]
)
def test_an_archive_that_expands_without_end_is_refused(ending, name, problem):
    if ending == "zip":
        a = zipped("a.zip", {name: b"x" * (80 << 20)})
    else:
        # Far more than the limit on the size of a temporary file below.
        a = saved(f"{name}.{ending}", CODECS[ending][0](b"x" * (8 << 20)) * 100)
    run = ccf("diff", a, a, ulimit="-f 200000")
    assert run.status == 2 and problem in run.errors, run


def test_zstd_may_have_a_long_window():
    # A frame with a window of 2^28 bytes, and one raw block.
    frame = struct.pack("<IBB", 0xFD2FB528, 0, (28 - 10) << 3) + (2 << 3 | 1).to_bytes(3, "little") + b"x\n"
    assert_equal(saved("a.zst", frame), text("b.log", "x\n"))


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_zip_is_read_by_any_method_and_checked(method):
    assert_equal(zipped("a.zip", {"a.log": LINES, "empty.log": b""}, method), saved("b.log", LINES))
    whole = Path("a.zip").read_bytes()
    checksum = struct.pack("<I", zipfile.crc32(LINES))
    assert_diff_refused(saved("a.zip", whole.replace(checksum, b"none")), "b.log", naming="a checksum is wrong")
    assert_diff_refused(saved("a.zip", whole[: len(whole) // 2]), "b.log", naming="truncated")


def test_an_encrypted_zip_is_refused_by_name():
    whole = bytearray(Path(zipped("a.zip", {"secret.log": LINES})).read_bytes())
    for flags in (6, whole.rindex(b"PK\x01\x02") + 8):
        whole[flags] |= 1
    assert_diff_refused(saved("a.zip", whole), "a.zip", naming="secret.log in it is encrypted")


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_a_zip_with_a_name_twice_is_refused():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("a.log", "x\n")
        archive.writestr("a.log", "y\n")
    assert_diff_refused("a.zip", "a.zip", naming="two files of one name")


@pytest.mark.parametrize("write", [parquet, arrow])
def test_typed_parts_are_read_in_archives(write):
    part = Path(write("part", {"v": [1, 2]})).read_bytes()
    assert_equal(zipped("a.zip", {"k=1/0": part, "k=2/0": part}), text("b.csv", "v,k\n1,1\n2,1\n1,2\n2,2\n"))
    assert_equal(saved("a.xz", lzma.compress(part)), "part")


def test_parquet_in_an_archive_is_not_rewritten():
    b = saved("b.parquet.gz", gzip.compress(Path(parquet("part", {"v": [1]})).read_bytes()))
    assert_sync_refused(text("a.csv", "v\n2\n"), b, naming="unpack it first")
