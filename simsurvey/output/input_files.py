"""The files that a saved scenario names: found from its folder, and with the user's folders unsaid.

Small files are copied into the folder. A large one stays where it is. A scenario to sail gives the
relative path to it, and what is made to be shared gives a stand-in, such as large-input-1/currents.nc.
"""

import hashlib
import json
import math
import os
import re
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from ..spec.datasets import HeldDataset
from ..spec.paths import LARGE_INPUTS, as_pattern, matching_files, paths_in, real_folder, with_paths
from ..study.scenario.definition import Scenario
from .folder import is_ours

_MOST_BYTES_COPIED = 20_000_000  # in all
_MOST_BYTES_IN_A_TWIN = 500_000_000  # which is made to be taken along
_COPY_MARK = re.compile(r"^input-[0-9a-f]{8}-")


@dataclass
class SavedInputs:
    """How each of a scenario's paths is written in a folder of results."""

    nearby: dict[Path, str] = field(default_factory=dict)
    """Of the files in the folder."""
    stand_ins: dict[Path, str] = field(default_factory=dict)
    relative: dict[Path, str] = field(default_factory=dict)
    """Of the large files. One on another drive has none."""

    def to_share(self, scenario: Scenario) -> Scenario:
        return _renamed(scenario, self.nearby | self.stand_ins)

    def to_sail(self, scenario: Scenario) -> Scenario:
        return _renamed(scenario, self.nearby | self.stand_ins | self.relative)

    def path_to_sail(self, path: str) -> str:
        return (self.nearby | self.stand_ins | self.relative)[_whole(path)]


def _whole(path: str | Path) -> Path:
    return Path(path) if isinstance(path, HeldDataset) else as_pattern(Path(path).resolve())


def _renamed(scenario: Scenario, names: dict[Path, str]) -> Scenario:
    if not names:
        return scenario
    return Scenario(**with_paths(scenario.to_dict(), lambda path: names[_whole(path)]))


def save_inputs(
    scenario: Scenario, folder: Path, draft: Path, command: str, made: Sequence[Path] = ()
) -> SavedInputs:
    """Put copies of the small files into the draft of a folder, and the way to the large ones.

    Those that the command `made` keep their names.
    """
    folder, saved = folder.resolve(), SavedInputs({_whole(path): path.name for path in made})
    room = float(_MOST_BYTES_IN_A_TWIN if command == "calibrate" else _MOST_BYTES_COPIED)
    for path in made:
        shutil.copyfile(path, draft / path.name)
    named = [path for path in paths_in(scenario) if _whole(path) not in saved.nearby]
    datasets = {_whole(path): path.dataset for path in named if isinstance(path, HeldDataset)}
    files = {path: matching_files(path) for path in map(_whole, named)}
    sizes = {path: sum(map(_size, own)) for path, own in files.items()}
    sizes |= {path: dataset.nbytes for path, dataset in datasets.items()}
    ways: dict[str, str] = {}
    names = (f"large-input-{number}" for number in count(1))
    free_names = (name for name in names if not (folder / name).exists())
    for path in sorted(files, key=sizes.__getitem__):
        # A file of ours, such as an earlier route.csv, may be gone once this result is saved.
        stays = path.is_relative_to(folder) and not any(map(is_ours, files[path]))
        if files[path] and stays:
            saved.nearby[path] = path.relative_to(folder).as_posix()
        elif files[path] and sizes[path] <= room:
            room -= sizes[path]
            saved.nearby[path] = _copy(path, files[path], folder, draft, command)
        elif path in datasets:
            copy = sizes[path] <= room and _write(datasets[path], folder, draft, command)
            room -= sizes[path] if copy else 0
            saved.nearby[path] = copy or f"{next(free_names)}/dataset.nc"
        else:
            stand_in, way = next(free_names), _relative(path.parent, folder)
            saved.stand_ins[path] = f"{stand_in}/{path.name}"
            ways[stand_in] = way or path.parent.as_posix()
            if way:
                saved.relative[path] = f"{way}/{path.name}"
    if ways:
        (draft / LARGE_INPUTS).write_text(json.dumps(ways, indent=1), encoding="utf-8")
    return saved


def _size(file: Path) -> float:
    return math.inf if file.is_dir() else file.stat().st_size  # a Zarr store is never copied


def _write(dataset: Any, folder: Path, draft: Path, command: str) -> str | None:
    """The name of a Dataset's copy, or None if NetCDF cannot hold it."""
    with tempfile.TemporaryDirectory(dir=draft) as scratch:
        file = Path(scratch, "dataset.nc")
        try:
            dataset.to_netcdf(file)
        except (TypeError, ValueError, RuntimeError):
            return None
        return _copy(file, [file], folder, draft, command)


def _relative(place: Path, folder: Path) -> str | None:
    try:
        return Path(os.path.relpath(place, folder)).as_posix()
    except ValueError:  # Windows has no relative path to another drive
        return None


def _copy(path: Path, files: list[Path], folder: Path, draft: Path, command: str) -> str:
    """Copy the files of a path, and give the name or pattern of the copies.

    They are marked with a digest, so that two files of one name stay apart, and no later result
    changes or removes the stations of an optimized.toml that is still in the folder.
    """
    base = real_folder(path)
    digest = hashlib.sha256(command.encode())
    for file in files:
        digest.update(file.read_bytes())

    def name_of(own: Path) -> str:
        flat = "-".join(own.relative_to(base).parts).replace("**-", "*").replace("**", "*")
        return f"input-{digest.hexdigest()[:8]}-{_COPY_MARK.sub('', flat)}"

    def is_taken(place: Path) -> bool:
        return os.path.lexists(place) and not is_ours(place)

    while any(is_taken(folder / name_of(file)) for file in files):
        digest.update(b"again")  # the user has edited an earlier copy
    for file in files:
        shutil.copyfile(file, draft / name_of(file))
    return name_of(path)


def without_folders(warnings: list[str], scenario: Scenario) -> list[str]:
    """With each absolute path cut to the file's name. A plugin's error may hold any."""
    # Folders with spaces in their names can be told only if they are known, or stand in quotes.
    known = {Path.cwd(), *(_whole(path).parent for path in paths_in(scenario))}
    known |= {parent for place in known for parent in place.parents}
    spaced = sorted((str(place) for place in known if " " in str(place)), key=len, reverse=True)
    root = r"(?:[A-Za-z]:)?[\\/]"
    start = "|".join([*map(re.escape, spaced), rf"{root}+[^\\/\s]+"])
    quoted = rf"(?<=['\"]){root}[^'\"\n]*[\\/]"
    bare = rf"(?<![^\s(=])(?<!\d )(?:{start})(?:[\\/][^\\/\s]+)*[\\/]"  # but not "2 /m2/day"
    return [re.sub(f"{quoted}|{bare}", "", warning) for warning in warnings]
