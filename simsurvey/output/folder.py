"""A folder of results: written whole or not at all, and never over a file that is not ours.

Files are made in a hidden folder. One rename then commits them, and they are moved into place.
If the process dies in between, the next use of the folder finishes the move.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..spec.errors import InputError, listing

LEDGER = ".simsurvey.json"  # the checksum of each file that we wrote, and the command that did
_DRAFT, _COMMITTED = ".simsurvey-draft-", ".simsurvey-committed"


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _ledger(folder: Path) -> dict[str, dict[str, str]]:
    try:
        entries = json.loads((folder / LEDGER).read_text(encoding="utf-8"))
        return {
            name: entry
            for name, entry in entries.items()
            if Path(name).name == name and "sha256" in entry
        }
    except (OSError, ValueError, AttributeError, TypeError):
        return {}


def _is_ours(path: Path, ledger: dict[str, dict[str, str]]) -> bool:
    written = path.name in ledger and path.is_file() and not path.is_symlink()
    return written and _checksum(path) == ledger[path.name]["sha256"]


def is_ours(path: Path) -> bool:
    """Whether we wrote the file, and it is as we left it."""
    return _is_ours(path, _ledger(path.parent))


def writer_of(path: Path) -> str | None:
    """The command that wrote a file, if it is still as we left it."""
    return _ledger(path.parent)[path.name].get("by") if is_ours(path) else None


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder in which these files cannot be written without loss."""
    existing = next(place for place in [folder, *folder.absolute().parents] if place.exists())
    if not existing.is_dir():
        raise InputError(
            f"{existing} is a file, so results cannot go into {folder}. Choose another folder"
        )
    if not os.access(existing, os.W_OK):
        raise InputError(f"{existing} cannot be written to. Choose another folder for the results")
    finish_moving(folder)
    ledger = _ledger(folder)
    foreign = [n for n in names if os.path.lexists(folder / n) and not _is_ours(folder / n, ledger)]
    if foreign:
        raise InputError(
            f"{folder} holds {listing(foreign)}, which simsurvey did not write, or which was changed "
            "since. Nothing was overwritten: move it, or choose another folder for the results"
        )


@contextmanager
def writing(folder: Path, command: str) -> Iterator[Path]:
    """A place to write into. If all goes well, its files replace those of the command's last run."""
    check_folder(folder, [])
    folder.mkdir(parents=True, exist_ok=True)
    for abandoned in folder.glob(f"{_DRAFT}*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    draft = Path(tempfile.mkdtemp(prefix=_DRAFT, dir=folder))
    try:
        yield draft
        files = sorted(draft.iterdir())
        check_folder(folder, [file.name for file in files])
        ledger = {
            name: entry for name, entry in _ledger(folder).items() if entry.get("by") != command
        }
        ledger |= {file.name: {"sha256": _checksum(file), "by": command} for file in files}
        (draft / LEDGER).write_text(json.dumps(ledger, indent=1), encoding="utf-8")
        for file in draft.iterdir():
            with file.open("rb+") as opened:
                os.fsync(opened.fileno())
        draft.rename(folder / _COMMITTED)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    finish_moving(folder)


def finish_moving(folder: Path) -> None:
    """Move committed files into place, and remove those of ours that they outdate."""
    committed = folder / _COMMITTED
    if not committed.is_dir():
        return
    old, new = _ledger(folder), _ledger(committed)
    outdated = old.keys() - new.keys() if new else set()  # the ledger is the last to be moved
    for name in outdated:
        if _is_ours(folder / name, old):
            (folder / name).unlink()
    for file in sorted(committed.iterdir(), key=lambda file: file.name == LEDGER):
        target = folder / file.name
        if file.name != LEDGER and os.path.lexists(target) and not _is_ours(target, old):
            raise InputError(
                f"{target} is not ours, and stands in the way of a newer result in {committed}. Move it"
            )
        file.replace(target)
    with suppress(OSError):
        committed.rmdir()
