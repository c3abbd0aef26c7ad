"""The bundled scenarios. None needs an outside file."""

from pathlib import Path

__all__ = ["names", "path"]

_FOLDER = Path(__file__).parent
MADE_UP_HAULS = _FOLDER / "made-up-hauls.csv"  # to try `calibrate` on


def names() -> list[str]:
    """The names that stand for a scenario wherever a path can.

    Example:
        >>> import simsurvey as ss
        >>> "calcofi-larvae" in ss.scenarios.names()
        True
    """
    return sorted(file.stem for file in _FOLDER.glob("*.toml"))


def path(name: str) -> Path:
    """The file of a bundled scenario.

    Args:
        name: One of `names()`.

    Example:
        >>> import simsurvey as ss
        >>> ss.scenarios.path("saury").name
        'saury.toml'
    """
    if name not in names():
        raise KeyError(f"there is no bundled scenario '{name}'. There are {', '.join(names())}")
    return _FOLDER / f"{name}.toml"


def lesson_files() -> list[Path]:
    files = (_FOLDER / "lessons").glob("*.toml")
    return sorted(files, key=lambda file: int(file.name.partition("-")[0]))
