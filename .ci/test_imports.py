"""Runs the check of imports on small made-up crates."""

import subprocess
import sys
from pathlib import Path

import pytest

CHECK = Path(__file__).with_name("imports.py")


def check(repository: Path, files: dict[str, str], crate: str = "session") -> str:
    """What the check says of a crate with these files under `src`."""
    for name, source in files.items():
        file = repository / crate / "src" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(source)
    (repository / crate / "Cargo.toml").touch()
    run = subprocess.run([sys.executable, CHECK, "."], cwd=repository, capture_output=True, text=True, check=False)
    assert run.returncode == (1 if run.stderr else 0)
    assert "Traceback" not in run.stderr
    return run.stderr


def check_low(repository: Path, file: str, source: str) -> str:
    """`high` imports `low`, so any import of `high` in this file closes a circle."""
    files = {
        "lib.rs": "mod high; mod low; mod old; pub use high::{Top, Peak as Summit}; pub use old::*; struct Own;",
        "high.rs": "use crate::low::Base; pub struct Top;",
        "old.rs": "pub use crate::high::Top as OldTop;",
        "low/mod.rs": "",
    }
    return check(repository, {**files, file: source})


def test_a_long_circle_is_named_step_by_step(tmp_path: Path) -> None:
    files = {"lib.rs": "", "a.rs": "use crate::b::B;", "b/mod.rs": "\nuse crate::c;", "c.rs": "/*\n\n*/ use crate::a;"}
    assert check(tmp_path, files).splitlines() == [
        "session: modules import each other: a -> b -> c -> a",
        "  session/src/a.rs:1: crate::b::B",
        "  session/src/b/mod.rs:2: crate::c",
        "  session/src/c.rs:3: crate::a",
    ]


@pytest.mark.parametrize(
    ("file", "source"),
    [
        ("low/mod.rs", "use crate::{low::Base, high::{self, Top}};"),
        ("low/mod.rs", "fn f<'a>(x: &'a u8) { g('\"', crate::high::make::<u8>(), '\"') }"),
        ("low/mod.rs", "macro_rules! m { () => { $crate::high::Top } }"),
        ("low/mod.rs", "use super::high::Top;"),
        ("low/mod.rs", "mod inner { fn f() { super::super::high::make() } }"),
        ("low/deep.rs", "use super::super::Top;"),
        ("low/mod.rs", "use crate::Summit;"),
        ("low/mod.rs", "use crate::OldTop;"),
        ("low/mod.rs", "use crate::*; fn f(top: Top) {}"),
    ],
)
def test_every_way_to_import_counts(tmp_path: Path, file: str, source: str) -> None:
    assert f"session/src/{file}:1" in check_low(tmp_path, file, source)


@pytest.mark.parametrize(
    ("file", "source"),
    [
        ("low/mod.rs", "/// See [`Top`](crate::high::Top).\n/* /* nested */ crate::high */"),
        ("low/mod.rs", 'const A: [&str; 2] = ["\\" crate::high", r#"" crate::high"#];'),
        ("low/mod.rs", "use crate::Own; use other::high::Top; pub(crate) fn f() {}"),
        ("low/mod.rs", "mod tests { use super::high; }"),
        ("low/deep.rs", "use super::high;"),
    ],
)
def test_what_only_looks_like_an_import_does_not(tmp_path: Path, file: str, source: str) -> None:
    assert check_low(tmp_path, file, source) == ""


FORMATS = {
    "lib.rs": "mod formats; pub use formats::csv::Dialect;",
    "formats/mod.rs": "mod csv; mod json; mod list; mod text; use csv::Quote;",
    "formats/list.rs": "static ALL: [&Format; 2] = [&super::csv::FORMAT, &super::json::FORMAT];",
    "formats/csv/mod.rs": "use super::text::Lines; pub static FORMAT: Csv = Csv;",
    "formats/json/mod.rs": "use super::text::Lines; pub const FORMAT: Json = Json;",
    "formats/text/mod.rs": "",
}


def test_formats_may_share_a_folder_that_is_no_format(tmp_path: Path) -> None:
    assert check(tmp_path, FORMATS, "datasets") == ""


@pytest.mark.parametrize("folder", ["json", "text"])
@pytest.mark.parametrize("path", ["crate::formats::csv::Quote", "super::super::Quote", "crate::Dialect"])
def test_no_folder_may_import_a_format(tmp_path: Path, folder: str, path: str) -> None:
    said = check(tmp_path, {**FORMATS, f"formats/{folder}/read.rs": f"use {path};"}, "datasets")
    assert f"{folder} imports the format csv\n  datasets/src/formats/{folder}/read.rs:1" in said
