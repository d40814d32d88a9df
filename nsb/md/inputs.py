"""The text of a user's script, and of the files that it names.

An engine reads its files in C++, where Python cannot see it. So any word of the script's strings
that names a file counts as one of its files, and so does any such word in those files.
"""

import ast
import glob
import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

Stamp = tuple[str, int, int]
"""A file's path, size and time of last change."""
Found = dict[str, dict[tuple[str, str], Stamp]]
"""For each word, the files that it names, by the folder searched and their name there."""

_MAX_TEXT = 2**18
_BLANK = re.compile(r"\$?\{[^{}]*\}|\$\w|%[\d.]*[sdfg]")
_WRITES = re.compile(r"(log|dump|restart|write_\w+|print)\s")
_LOGS = ".log", ".out", ".err"


def code_digest(text: bytes) -> str:
    """Return a digest of Python code, which its comments, docstrings and layout do not change."""
    return hashlib.sha256(ast.unparse(_parse(text)).encode()).hexdigest()[:16]


class Inputs:
    """Files are looked for in the working folder, beside the script, and in folders that it names.

    Args:
        arguments: Further strings that the script is given.
    """

    def __init__(self, path: Path, text: bytes, arguments: Iterable[str]) -> None:
        self._path, self._text, self._arguments = path, text, list(arguments)

    def lines(self, function: str | None = None) -> list[str]:
        """Return the lines of the strings that a function uses, or else of all, in their order.

        The lines of a file follow the line that names it. A computed part stands as `{code}`.
        """
        return [line for line, _ in self._walk(function)]

    def find(self) -> Found:
        return {word: files for _, found in self._walk(None) for word, files in found.items()}

    def read_since(self, before: Found) -> dict[str, str]:
        """Return the digests of the inputs by name. What a run has written to is no input."""
        now = self.find()
        return _digests(files for word, files in now.items() if before.get(word) == files)

    def edited(self, digests: Mapping[str, str]) -> list[str]:
        """Name the files that differ from an earlier result of `read_since`."""
        now = _digests(
            {key: stamp for key, stamp in files.items() if key[1] in digests}
            for files in self.find().values()
        )
        return [name for name in now if now[name] != digests[name]]

    def _walk(self, function: str | None) -> Iterator[tuple[str, Found]]:
        tree, seen = _parse(self._text), {str(self._path)}
        named = [*_strings(tree), *self._arguments]
        folders = ["", *sorted({text for text in named if self._is_folder(text)})]

        def expand(texts: Iterable[str]) -> Iterator[tuple[str, Found]]:
            for line in (line for text in texts for line in _lines(text)):
                found = {
                    word: files for word in _words(line) if (files := self._match(word, folders))
                }
                yield line, found
                for stamp in (stamp for files in found.values() for stamp in files.values()):
                    if stamp[0] not in seen:
                        seen.add(stamp[0])
                        yield from expand(_texts(stamp))

        given = [] if function == "set_knobs" else self._arguments
        return expand(named if function is None else [*given, *_used_by(tree, function)])

    @property
    def _roots(self) -> set[str]:
        return {os.getcwd(), str(self._path.parent)}

    def _is_folder(self, text: str) -> bool:
        return bool(text.strip("./")) and any(
            os.path.isdir(os.path.join(root, text)) for root in self._roots
        )

    def _match(self, word: str, folders: list[str]) -> dict[tuple[str, str], Stamp]:
        files = {}
        for root, folder in ((root, folder) for root in sorted(self._roots) for folder in folders):
            names = [os.path.join(folder, word)]
            if "*" in word:
                wild = glob.glob(glob.escape(names[0]).replace("[*]", "*"), root_dir=root)
                names = [name for name in wild if not name.endswith(_LOGS)]
            for name in names:
                if os.path.isfile(path := os.path.join(root, name)) and os.access(path, os.R_OK):
                    with suppress(OSError):  # Another run may delete its scratch files meanwhile.
                        facts = os.stat(path)
                        files[root, name] = path, facts.st_size, facts.st_mtime_ns
        return files


def _parse(text: bytes) -> ast.Module:
    tree = ast.parse(text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    return tree


def _strings(node: ast.AST, definitions: dict[str, list[ast.stmt]] | None = None) -> Iterator[str]:
    """Yield the strings below a node. A name among `definitions` gives way to its strings, once."""
    match node:
        case ast.Constant(str(text)):
            yield text
        case ast.JoinedStr(parts):
            yield "".join(
                str(part.value) if isinstance(part, ast.Constant) else _blank(part)
                for part in parts
            )
            for part in parts:
                if isinstance(part, ast.FormattedValue):
                    yield from _strings(part.value, definitions)
        case ast.Import(names) | ast.ImportFrom(_, names):
            package = getattr(node, "module", None)
            modules = [package, *(f"{package}.{each.name}" for each in names)] if package else []
            for module in modules or [each.name for each in names]:
                yield from (module.replace(".", "/") + end for end in (".py", "/__init__.py"))
        case ast.Name(name) if definitions:
            for statement in definitions.pop(name, []):
                yield from _strings(statement, definitions)
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _strings(child, definitions)


def _blank(part: ast.expr) -> str:
    return "{" + re.sub(r"[\s{}#]", "", ast.unparse(part)) + "}"


def _used_by(tree: ast.Module, function: str) -> Iterator[str]:
    definitions: dict[str, list[ast.stmt]] = {}
    for statement in tree.body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            definitions.setdefault(statement.name, []).append(statement)
            continue
        for node in ast.walk(statement):
            if isinstance(node, ast.alias):
                definitions.setdefault(node.asname or node.name, []).append(statement)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                definitions.setdefault(node.id, []).append(statement)
    return _strings(ast.Name(function), definitions)


def _lines(text: str) -> list[str]:
    lines = re.sub(r"&\s*\n", " ", text).splitlines()
    return [kept for line in lines if (kept := line.partition("#")[0].strip())]


@lru_cache(4096)
def _words(line: str) -> tuple[str, ...]:
    """Return what might name a file, with `*` for a part that is computed."""
    if _WRITES.match(line):
        return ()
    line = _BLANK.sub("*", line)
    words = {line, *re.findall(r'"([^"]+)"', line), *re.findall(r"[^\s\"'=,;()]+", line)}
    if " " in line:
        words.discard(line.split()[0])  # A command's name.
    return tuple(
        word.removeprefix("*/")
        for word in sorted(words)
        if re.search(r"[^\W\d_]{2}", word) and ("*" not in word or re.search("[./]", word))
    )


@lru_cache(256)
def _texts(stamp: Stamp) -> tuple[str, ...]:
    """Return what in a file might name others. Data and an engine's own output name none."""
    if stamp[1] > _MAX_TEXT:
        return ()
    content = Path(stamp[0]).read_bytes()
    if stamp[0].endswith(".py"):
        with suppress(SyntaxError):
            return tuple(_strings(_parse(content)))
    if b"\0" in content or content.startswith((b"LAMMPS (", b"ITEM:")):
        return ()
    return (content.decode(errors="replace"),)


def _digests(groups: Iterable[Mapping[tuple[str, str], Stamp]]) -> dict[str, str]:
    found: dict[str, set[str]] = {}
    for (_, name), stamp in (item for files in groups for item in files.items()):
        found.setdefault(name, set()).add(_digest(stamp))
    return {name: " ".join(sorted(digests)) for name, digests in found.items()}


@lru_cache(4096)
def _digest(stamp: Stamp) -> str:
    """Lines that are blank, or only a comment, do not count in a short text."""
    with open(stamp[0], "rb") as stream:
        if stamp[1] > _MAX_TEXT:
            return hashlib.file_digest(stream, "sha256").hexdigest()[:16]
        content = stream.read()
    if stamp[0].endswith(".py"):
        with suppress(SyntaxError):
            return code_digest(content)
    if b"\0" not in content:
        lines = (line.strip() for line in content.splitlines())
        content = b"\n".join(line for line in lines if line and not line.startswith(b"#"))
    return hashlib.sha256(content).hexdigest()[:16]
