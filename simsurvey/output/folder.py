"""A folder of results. One command at a time writes to it, and replaces only its own earlier results.

Files are made in a hidden folder. One rename then commits them, and they are moved into place.
If the process dies in between, the next use of the folder finishes the move.
"""

import hashlib
import json
import logging
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path

from filelock import FileLock, Timeout

from ..spec.errors import InputError, listing, writing_to
from ..spec.files_read import Inputs

LEDGER = ".simsurvey.json"  # for each file that we wrote: its checksum, command and main input
_DRAFT, _COMMITTED, _LOCK = ".simsurvey-draft", ".simsurvey-committed", ".simsurvey.lock"
_ELSEWHERE = "Nothing was overwritten. Choose another folder for the results"

Ledger = dict[str, dict[str, str]]


class _OtherResults(InputError):
    """The folder holds the results of another command, or of another input."""


def write_file(path: Path, content: str | bytes) -> None:
    if isinstance(content, str):
        content = content.encode(errors="backslashreplace")
    with writing_to(path):
        path.write_bytes(content)


def relative_path(place: Path, folder: Path) -> str | None:
    try:
        return Path(os.path.relpath(place, folder)).as_posix()
    except ValueError:  # Windows has no relative path to another drive
        return None


@dataclass
class ResultsFolder:
    path: Path
    command: str
    main_files: Sequence[str]
    """The names that the command needs. Any other file, such as a figure, can take another name."""
    inputs: Inputs
    renamed: dict[str, str] = field(default_factory=dict)

    @contextmanager
    def reserved(self, alternatives: Iterable[Path] | None = None) -> Iterator[None]:
        """Check the folder, and keep other commands out of it.

        If it is in use, or holds other results, `path` becomes the first free one of `alternatives`.
        """
        for self.path in chain([self.path], alternatives or []):  # noqa: B020
            with ExitStack() as stack:
                try:
                    _check_writable(self.path)
                    stack.enter_context(_locked(self.path, wait=alternatives is None))
                    _finish_moving(self.path)
                    self._check()
                except (Timeout, _OtherResults):
                    if alternatives is None:
                        raise
                else:
                    yield
                    return

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """A place to write into. If all goes well, its files replace the command's earlier ones."""
        for abandoned in self.path.glob(f"{_DRAFT}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        draft = self.path / _DRAFT
        try:
            draft.mkdir()  # on Windows, tempfile's folders and their files are for the owner alone
            yield draft
            self._commit(draft)
        except OSError as error:
            if error.filename and Path(error.filename).is_relative_to(draft):
                error.filename = str(self.path / Path(error.filename).relative_to(draft))
            raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        _finish_moving(self.path)

    def can_write(self, name: str, checksum: str) -> bool:
        """Whether a file with this name and checksum would replace nothing that must be kept."""
        target, ledger = self.path / name, _ledger(self.path)
        if not os.path.lexists(target):
            return True
        is_own = _is_ours(target, ledger) and ledger[name].get("by") == self.command
        return is_own and (ledger[name]["sha256"] == checksum or not self._is_input(name))

    def _is_input(self, name: str) -> bool:
        place = (self.path / name).resolve()
        return place in self.inputs.named or place in self.inputs.read

    def _source(self) -> dict[str, str]:
        """The main input, by its name and a digest of its path: the ledger shows no folders."""
        source = self.inputs.source
        if isinstance(source, Path):
            way = relative_path(source, self.path.resolve()) or source
            return {"from": source.name, "at": hashlib.sha256(os.fsencode(way)).hexdigest()[:16]}
        return {"from": source, "at": source} if source else {}

    def _check(self) -> None:
        ledger, source = _ledger(self.path), self._source()
        # A bundled scenario or table may have been written out by `new` since.
        same_source = None, source.get("at"), Path(self.inputs.source).stem
        taken = [name for name in self.main_files if os.path.lexists(self.path / name)]
        for name, entry in ledger.items():
            if entry.get("by") == self.command:
                is_other = bool(source) and entry.get("at") not in same_source
            else:
                is_other = name in taken
            if is_other and (self.path / name).exists():
                other = "another " if entry.get("from") == source.get("from") else ""
                of = f" on {other}{entry['from']}" if "from" in entry else ""
                raise _OtherResults(
                    f"{self.path / name} is a result of `{entry.get('by')}`{of}, and this "
                    f"`{self.command}` would replace it. {_ELSEWHERE}, or delete the earlier results"
                )
        if inputs := list(filter(self._is_input, taken)):
            raise InputError(
                f"{self.path / inputs[0]} is an input of this `{self.command}`, and its results "
                f"would replace it. {_ELSEWHERE}"
            )
        if foreign := [name for name in taken if not _is_ours(self.path / name, ledger)]:
            raise InputError(
                f"{self.path} holds {listing(foreign)}, which simsurvey did not write, or which was "
                f"changed since. {_ELSEWHERE}, or move the file"
            )

    def _commit(self, draft: Path) -> None:
        self._check()  # the folder may have changed during the work
        old = _ledger(self.path)
        own = next((entry for entry in old.values() if entry.get("by") == self.command), {})
        origin = own | {"by": self.command} | self._source()
        ledger = {
            name: entry
            for name, entry in old.items()
            if entry.get("by") != self.command or self._is_input(name)
        }
        for file in sorted(draft.iterdir()):
            checksum = _checksum(file)
            prefixes = chain(["", f"{self.command}-"], (f"{self.command}-{n}-" for n in count(2)))
            names = (prefix + file.name for prefix in prefixes)
            name = self.renamed[file.name] = next(n for n in names if self.can_write(n, checksum))
            file.rename(draft / name)
            ledger[name] = origin | {"sha256": checksum}
        write_file(draft / LEDGER, json.dumps(ledger, indent=1))
        for file in draft.iterdir():
            with writing_to(file), file.open("rb+") as opened:
                os.fsync(opened.fileno())
        draft.rename(self.path / _COMMITTED)


def _check_writable(folder: Path) -> None:
    existing = next(place for place in [folder, *folder.absolute().parents] if place.exists())
    if not existing.is_dir():
        raise InputError(
            f"{existing} is a file, so results cannot go into {folder}. Choose another folder"
        )
    if not os.access(existing, os.W_OK):
        raise InputError(f"{existing} cannot be written to. Choose another folder for the results")


@contextmanager
def _locked(folder: Path, wait: bool = True) -> Iterator[None]:
    """Nothing is left behind: no lock file, and no empty folder that was made for it."""
    made = [place for place in [folder, *folder.parents] if not place.exists()]
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        if not wait:
            raise
        logging.getLogger("simsurvey").warning(
            "Another simsurvey command is using %s. Waiting for it to finish.", folder
        )
        lock.acquire()
    try:
        yield
    finally:
        with suppress(OSError):  # on Windows the library deletes it
            (folder / _LOCK).unlink()
        lock.release()
        with suppress(OSError):
            for place in made:
                place.rmdir()


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _ledger(folder: Path) -> Ledger:
    try:
        entries = json.loads((folder / LEDGER).read_text(encoding="utf-8"))
        return {
            name: entry
            for name, entry in entries.items()
            if Path(name).name == name and "sha256" in entry
        }
    except (OSError, ValueError, AttributeError, TypeError):
        return {}


def _is_ours(path: Path, ledger: Ledger) -> bool:
    written = path.name in ledger and path.is_file() and not path.is_symlink()
    return written and _checksum(path) == ledger[path.name]["sha256"]


def is_ours(path: Path) -> bool:
    """Whether we wrote the file, and it is as we left it."""
    return _is_ours(path, _ledger(path.parent))


def finish_interrupted_save(folder: Path) -> None:
    if (folder / _COMMITTED).is_dir():
        with _locked(folder):
            _finish_moving(folder)


def _finish_moving(folder: Path) -> None:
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
                f"{target} was not written by simsurvey, and a newer result in {committed} needs "
                "its name. Move it"
            )
        file.replace(target)
    with suppress(OSError):
        committed.rmdir()
