"""The files that a scenario names."""

from collections.abc import Iterator
from pathlib import Path

from .base import Spec


def matching_files(path: Path) -> list[Path]:
    """The file, or the files that match it as a pattern."""
    if path.is_file():
        return [path]
    # Only the part that names no real folder is a pattern: a folder may be called "data [old]".
    base = next(folder for folder in [*path.parents, Path()] if folder.is_dir())
    pattern = str(path.relative_to(base))
    return sorted(p for p in base.glob(pattern) if p.is_file()) if pattern != "." else []


def named_files(tree: object, is_path: bool = False) -> Iterator[Path]:
    """Paths are still text in the parts that are validated later, such as an uncertain value."""
    match tree:
        case str() if is_path:
            yield from matching_files(Path(tree))
        case Path():
            yield from matching_files(tree)
        case Spec():
            yield from named_files(dict(tree), is_path)
        case dict():
            for key, value in tree.items():
                yield from named_files(value, is_path or str(key).rpartition(".")[2] == "path")
        case list() | tuple():
            for item in tree:
                yield from named_files(item, is_path)


def file_versions(tree: object) -> tuple[tuple[str, int, int], ...]:
    """What changes when one of the files does: for telling a stale result from a fresh one."""
    states = ((path, path.stat()) for path in named_files(tree))
    return tuple(
        (str(path.resolve()), s.st_size, max(s.st_mtime_ns, s.st_ctime_ns)) for path, s in states
    )
