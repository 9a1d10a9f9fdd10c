#!/usr/bin/env python3
"""Fails if the top-level modules of a crate import each other, or if one file format imports another.

Usage: .ci/imports.py [REPOSITORY]

It reads the sources as text, so it needs no build. An import is any path that starts with `crate`, `self` or
`super`, in a `use` or elsewhere, and also in tests. A name that comes through a re-export counts for the
module that it comes from.
"""

import os
import re
import sys
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

# A path from the root of a crate: `crate::a::B` is ("a", "B").
RustPath = tuple[str, ...]

FORMATS_CRATE = "datasets"
FORMATS_MODULE: RustPath = ("formats",)

TOKEN = re.compile(
    r"""
      (?P<ignored> //[^\n]*
        | [bc]?r(?P<hashes>\#*)".*?"(?P=hashes)    # a raw string
        | [bc]?"(?:\\.|[^"\\])*"                   # a string
        | b?'(?:\\.[^']*|[^'\\])' )                # a character, but not a lifetime
    | /\* | :: | (?:r\#)?\w+ | \S
    """,
    re.VERBOSE | re.DOTALL,
)
COMMENT_DELIMITER = re.compile(r"/\*|\*/")


@dataclass(frozen=True)
class Token:
    text: str
    line: int


@dataclass(frozen=True)
class Reference:
    """A path as it is written, and where."""

    segments: RustPath
    # The name that a `use` gives it, or `*`.
    alias: str | None
    file: Path
    line: int


@dataclass
class Module:
    tokens: list[Token] = field(default_factory=list)
    references: list[Reference] = field(default_factory=list)


Crate = dict[RustPath, Module]
# For each module, the modules that it imports, and the first place where it does.
Graph = dict[str, dict[str, Reference]]


def end_of_block_comment(source: str, start: int) -> int:
    depth = 0
    for delimiter in COMMENT_DELIMITER.finditer(source, start):
        depth += 1 if delimiter.group() == "/*" else -1
        if depth == 0:
            return delimiter.end()
    return len(source)


def tokenize(source: str) -> deque[Token]:
    """The tokens outside comments, strings and characters."""
    tokens: deque[Token] = deque()
    position = 0
    line = 1
    while match := TOKEN.search(source, position):
        end = end_of_block_comment(source, match.start()) if match.group() == "/*" else match.end()
        line += source.count("\n", position, end)
        position = end
        if match.group() != "/*" and not match.group("ignored"):
            tokens.append(Token(match.group().removeprefix("r#"), line))
    return tokens


def peek(tokens: deque[Token], ahead: int = 0) -> str:
    return tokens[ahead].text if ahead < len(tokens) else ""


def accept(tokens: deque[Token], text: str) -> bool:
    if peek(tokens) != text:
        return False
    tokens.popleft()
    return True


def take_paths(tokens: deque[Token], prefix: RustPath, file: Path) -> Iterator[Reference]:
    """Takes one path off `tokens`, or a whole tree such as `a::{b, c::{self, d as e}, *}`."""
    if accept(tokens, "{"):
        while tokens and not accept(tokens, "}"):
            yield from take_paths(tokens, prefix, file)
            accept(tokens, ",")
        return
    token = tokens.popleft()
    is_own_prefix = token.text == "self" and prefix
    segments = prefix if is_own_prefix else (*prefix, token.text)
    if accept(tokens, "::"):
        yield from take_paths(tokens, segments, file)
    else:
        alias = tokens.popleft().text if accept(tokens, "as") else segments[-1]
        yield Reference(segments, alias, file, token.line)


def read_file(file: Path, path: RustPath, crate: Crate) -> None:
    """Adds the module at `path` to the crate, and the modules that are written inline in it."""
    tokens = tokenize(file.read_text(encoding="utf-8"))
    # The module that each open brace lies in.
    scopes = [path]
    crate.setdefault(path, Module())
    while tokens:
        module = crate[scopes[-1]]
        if accept(tokens, "use"):
            module.references.extend(take_paths(tokens, (), file))
        elif peek(tokens) in ("crate", "self", "super") and peek(tokens, 1) == "::":
            for found in take_paths(tokens, (), file):
                module.references.append(Reference(found.segments, None, file, found.line))
        elif peek(tokens) == "mod" and peek(tokens, 2) == "{":
            _, name, _ = (tokens.popleft() for _ in range(3))
            scopes.append((*scopes[-1], name.text))
            crate.setdefault(scopes[-1], Module())
        elif accept(tokens, "{"):
            scopes.append(scopes[-1])
        elif accept(tokens, "}"):
            scopes.pop()
        else:
            module.tokens.append(tokens.popleft())
    add_uses_of_parent_globs(file, crate)


def add_uses_of_parent_globs(file: Path, crate: Crate) -> None:
    """After `use super::*` or `use crate::*`, any bare name may be an import."""
    for module in crate.values():
        globs = [found for found in module.references if found.file == file and found.alias == "*"]
        for glob in globs:
            prefix = glob.segments[:-1]
            if prefix and prefix[-1] in ("crate", "super"):
                module.references.extend(bare_names(module.tokens, prefix, file))


def bare_names(tokens: list[Token], prefix: RustPath, file: Path) -> Iterator[Reference]:
    """The names of types, and the first segments of paths. Other names are mostly local variables."""
    texts = ["", *(token.text for token in tokens), ""]
    for before, token, after in zip(texts, tokens, texts[2:], strict=False):
        if before not in ("::", ".") and (token.text[0].isupper() or after == "::"):
            yield Reference((*prefix, token.text), None, file, token.line)


def read_crate(src: Path) -> Crate:
    root = src / "lib.rs" if (src / "lib.rs").exists() else src / "main.rs"
    crate: Crate = {}
    for file in sorted(src.rglob("*.rs")):
        path = file.relative_to(src).with_suffix("").parts
        if file == root:
            read_file(file, (), crate)
        elif path[0] not in ("main", "bin"):  # Beside a library, these are crates of their own.
            read_file(file, path[:-1] if path[-1] == "mod" else path, crate)
    return crate


def absolute(crate: Crate, origin: RustPath, segments: RustPath) -> RustPath | None:
    """What a path means in the module `origin`; `None` if it is in another crate."""
    if segments[0] == "crate":
        return segments[1:]
    if segments[0] == "self":
        segments = segments[1:]
    elif segments[0] != "super" and (*origin, segments[0]) not in crate:
        return None
    while segments[:1] == ("super",):
        origin = origin[:-1]
        segments = segments[1:]
    return origin + segments


def declares(module: Module, name: str) -> bool:
    keywords = ("struct", "enum", "trait", "type", "fn", "const", "static", "mod")
    return any(keyword.text in keywords and token.text == name for keyword, token in pairwise(module.tokens))


def re_export(crate: Crate, parent: RustPath, name: str) -> RustPath | None:
    """Where `parent` has `name` from, if it has it by a `use`."""
    for found in crate[parent].references:
        if found.alias not in (name, "*"):
            continue
        path = absolute(crate, parent, found.segments)
        if path is None:
            continue
        if found.alias == name:
            return path
        source = crate.get(path[:-1])
        if source and (declares(source, name) or any(inner.alias == name for inner in source.references)):
            return (*path[:-1], name)
    return None


def child_reached(crate: Crate, parent: RustPath, path: RustPath) -> str | None:
    """The child of `parent` that an absolute path leads into, through the re-exports on the way."""
    for depth in range(len(parent) + 1):
        if len(path) <= depth or path[:depth] != parent[:depth]:
            return None
        if path[: depth + 1] not in crate:
            source = re_export(crate, path[:depth], path[depth])
            if source is None:
                return None
            path = source + path[depth + 1 :]
    child = path[: len(parent) + 1]
    return child[-1] if child and child[:-1] == parent and child in crate else None


def imports_among_children(crate: Crate, parent: RustPath) -> Graph:
    graph: Graph = {}
    for origin, module in crate.items():
        if origin == parent or origin[: len(parent)] != parent:
            continue
        importer = origin[len(parent)]
        imports = graph.setdefault(importer, {})
        for found in module.references:
            path = absolute(crate, origin, found.segments)
            imported = child_reached(crate, parent, path) if path else None
            if imported and imported != importer:
                imports.setdefault(imported, found)
    return graph


def shortest_circle(graph: Graph, start: str) -> list[str] | None:
    """The modules on a way from `start` back to it, found by breadth-first search."""
    ways = deque([[start]])
    seen = {start}
    while ways:
        way = ways.popleft()
        for imported in sorted(graph.get(way[-1], {})):
            if imported == start:
                return [*way, start]
            if imported not in seen:
                seen.add(imported)
                ways.append([*way, imported])
    return None


def describe(found: Reference) -> str:
    return f"  {os.path.relpath(found.file)}:{found.line}: {'::'.join(found.segments)}"


def circles(graph: Graph) -> Iterator[str]:
    """Describes enough circles to name every module that is in one."""
    named: set[str] = set()
    for start in sorted(graph):
        circle = shortest_circle(graph, start)
        if circle and start not in named:
            named.update(circle)
            steps = [describe(graph[a][b]) for a, b in pairwise(circle)]
            yield "\n".join([f"modules import each other: {' -> '.join(circle)}", *steps])


def imports_of_formats(crate: Crate, graph: Graph, directory: Path) -> Iterator[str]:
    """Only the plain files beside the formats, such as their list, may name one."""
    depth = len(FORMATS_MODULE)
    formats = {
        path[depth]
        for path, module in crate.items()
        if len(path) > depth and path[:depth] == FORMATS_MODULE and declares(module, "FORMAT")
    }
    for importer, imports in sorted(graph.items()):
        if importer in formats or (directory / importer).is_dir():
            for imported in sorted(formats & imports.keys()):
                yield f"{importer} imports the format {imported}\n{describe(imports[imported])}"


def crate_directories(repository: Path) -> Iterator[Path]:
    for directory, children, files in os.walk(repository):
        children[:] = sorted(name for name in children if name != "target" and not name.startswith("."))
        if "Cargo.toml" in files and "src" in children:
            yield Path(directory)


def problems(repository: Path) -> Iterator[str]:
    for directory in crate_directories(repository):
        name = directory.relative_to(repository).as_posix()
        crate = read_crate(directory / "src")
        for circle in circles(imports_among_children(crate, ())):
            yield f"{name}: {circle}"
        if name == FORMATS_CRATE and FORMATS_MODULE in crate:
            graph = imports_among_children(crate, FORMATS_MODULE)
            formats = directory.joinpath("src", *FORMATS_MODULE)
            for problem in imports_of_formats(crate, graph, formats):
                yield f"{formats.relative_to(repository)}: {problem}"


def main() -> int:
    repository = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parent.parent
    found = list(problems(repository))
    for problem in found:
        print(problem, file=sys.stderr)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
