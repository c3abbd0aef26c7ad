"""The record of the files that a command has read. No other file is copied into its results.

A scenario can name any file on the computer, so a name alone is no reason to copy one.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_BY_THIS_COMMAND: ContextVar[set[Path]] = ContextVar("files_read")
_BY_ANY_COMMAND: set[Path] = set()


@contextmanager
def recording_reads() -> Iterator[set[Path]]:
    """The set receives the resolved path of each file that is read inside."""
    files: set[Path] = set()
    token = _BY_THIS_COMMAND.set(files)
    try:
        yield files
    finally:
        _BY_THIS_COMMAND.reset(token)


def note_read(path: Path | None) -> None:
    """A reader calls this when it has accepted the contents of a file that a scenario names."""
    if path:
        _BY_ANY_COMMAND.add(path.resolve())
        _BY_THIS_COMMAND.get(set()).add(path.resolve())


def note_cached(paths: Iterable[Path]) -> None:
    """A cache may serve what an earlier command read from these files, and call no reader."""
    _BY_THIS_COMMAND.get(set()).update(_BY_ANY_COMMAND.intersection(map(Path.resolve, paths)))
