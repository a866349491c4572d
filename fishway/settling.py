"""Finds the files in a folder that have changed and then stopped changing."""

import os
from collections.abc import Collection, Iterator
from pathlib import Path

# Lock files of Excel and LibreOffice, hidden files, and copies or downloads in progress.
_TEMPORARY_PREFIXES = ("~", ".")
_TEMPORARY_SUFFIXES = (".tmp", ".part", ".partial", ".crdownload")
_SYSTEM_NAMES = ("thumbs.db", "desktop.ini", "$recycle.bin", "system volume information")


def _is_temporary(name: str) -> bool:
    name = name.lower()
    return (
        name.startswith(_TEMPORARY_PREFIXES)
        or name.endswith(_TEMPORARY_SUFFIXES)
        or name in _SYSTEM_NAMES
    )


def files_under(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not _is_temporary(name))
        yield from (Path(parent, name) for name in sorted(names) if not _is_temporary(name))


def oldest_first(folder: Path) -> list[Path]:
    """Return the files under a folder, in the order in which `Settling` would first give them."""
    return sorted(files_under(folder), key=_mark)


def _mark(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size


class Settling:
    """Polls, because change notifications are unreliable on USB and network drives."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._seen: dict[Path, tuple[int, int]] = {}
        self._given: dict[Path, tuple[int, int]] = {}

    @property
    def present(self) -> Collection[Path]:
        """The files that the last scan found, whether or not they had settled."""
        return self._seen.keys()

    def scan(self) -> list[Path]:
        """New or changed files that are the same as at the last scan, oldest first."""
        before, self._seen = self._seen, {}
        for path in files_under(self._folder):
            try:
                self._seen[path] = _mark(path)
            except OSError:
                continue
        self._given = {path: mark for path, mark in self._given.items() if path in self._seen}
        settled = {
            path: mark
            for path, mark in self._seen.items()
            if before.get(path) == mark != self._given.get(path)
        }
        self._given |= settled
        return sorted(settled, key=settled.__getitem__)

    def retry(self, path: Path) -> None:
        """Offers the file again at the next scan."""
        self._given.pop(path, None)
