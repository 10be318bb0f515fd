"""From what the user typed to files, and from files to bytes."""

import glob
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

from labrig.errors import InputError
from labrig.files.reading.decoding import is_binary
from labrig.files.reading.remarks import NotATableError, Warnings
from labrig.files.reading.workbook import is_workbook

LARGEST_FILE_BYTES = 2 * 10**9
SUMMARY_ENDING = ".summary.csv"
_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")


class Source(NamedTuple):
    path: Path | None
    """None for standard input."""
    named: bool = True
    """False for a file that a folder or a wildcard brought along."""

    def __str__(self) -> str:
        return "standard input" if self.path is None else str(self.path)

    def read(self) -> bytes:
        try:
            if self.path is not None:
                with self.path.open("rb") as file:
                    return self._read(file, os.fstat(file.fileno()).st_size)
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("Nothing is piped to standard input; pipe a table in, or name a file.")
            return self._read(sys.stdin.buffer, 0)
        except OSError as error:
            raise InputError(
                f"{self} cannot be read ({error.strerror or error}); "
                "check its permissions, and close any program that holds it."
            ) from error

    def _read(self, file: BinaryIO, size: int) -> bytes:
        pieces = [file.read(4096)]
        if is_binary(pieces[0]) and not is_workbook(pieces[0]):
            raise NotATableError(f"{self} is neither text nor a workbook; export it as CSV or xlsx.")
        if 0 < size <= LARGEST_FILE_BYTES:
            file.seek(0)
            return file.read()
        while size <= LARGEST_FILE_BYTES and (piece := file.read(2**22)):
            pieces.append(piece)
            size += len(piece)
        if size > LARGEST_FILE_BYTES:
            limit = LARGEST_FILE_BYTES / 1e9
            raise InputError(f"{self} is over the limit of {limit:g} GB; split it into several files.")
        return b"".join(pieces)


def find_sources(typed: Sequence[str | os.PathLike[str]], warnings: Warnings) -> list[Source]:
    """In the order typed, each file once."""
    found: dict[str, Source] = {}
    for text in typed:
        for source in _expand(os.fspath(text)):
            identity = "-" if source.path is None else os.path.normcase(os.path.realpath(source.path))
            if identity in found:
                warnings.add(str(source), "named more than once, and read once.")
            if identity not in found or source.named:
                found[identity] = source
    if not found:
        raise InputError("No file is named; give a file, a folder, a wildcard, or - for standard input.")
    return list(found.values())


def _expand(text: str) -> list[Source]:
    if text == "-":
        return [Source(None)]
    path = Path(os.path.expanduser(text))  # noqa: PTH111 - unlike Path's, it lets Excel's "~$name" be
    # Unlike Path's, these tests answer False for a name that the system refuses.
    if text and os.path.isdir(path):  # noqa: PTH112
        matches, problem = [path], f"The folder {text} holds no files"
    elif text and os.path.exists(path):  # noqa: PTH110
        return [Source(path)]
    elif any(mark in text for mark in "*?["):
        # Brackets are more often part of a folder's name than a pattern.
        patterns = str(path).replace("[", "[[]"), str(path)
        names = next(filter(None, (glob.glob(each, recursive=True) for each in patterns)), [])  # noqa: PTH207
        matches, problem = [Path(name) for name in names], f"No file matches {text}"
    else:
        raise InputError(f"{text or repr(text)} does not exist; check the name and the folder.")
    files = {file for match in matches for file in _files_under(match) if not _is_clutter(file.name)}
    if not files:
        raise InputError(f"{problem}; check the name and the folder.")
    return [Source(file, named=False) for file in sorted(files, key=_natural_order)]


def _files_under(path: Path) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename} cannot be listed ({error.strerror}); check its permissions.")

    if not path.is_dir():
        return [path] if path.is_file() else []
    files: list[Path] = []
    for folder, subfolders, names in os.walk(path, onerror=refuse):
        subfolders[:] = [name for name in subfolders if not _is_clutter(name)]
        files += filter(Path.is_file, (Path(folder, name) for name in names))
    return files


def _is_clutter(name: str) -> bool:
    name = name.lower()
    return name.startswith((".", "~$")) or name.endswith(SUMMARY_ENDING) or name in _SYSTEM_FILES


def _natural_order(path: Path) -> tuple[str, str]:
    """So that sweep2 comes before sweep10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path).casefold()), str(path)
