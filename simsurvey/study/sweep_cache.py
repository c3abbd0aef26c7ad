"""Finished sweep cells on disk, each under a digest of everything that decides it."""

import hashlib
import json
import os
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import pandas as pd

from ..estimators.user_function import UserMethod, plugin_files
from ..spec.paths import file_versions
from .results.summary import SUMMARY_COLUMNS
from .scenario.definition import Scenario


def code_files() -> list[Path]:
    """Every Python file of the package, wherever it lies."""
    package = str(files("simsurvey"))
    walk = os.walk(package, followlinks=True)  # in a checkout, some folders are symlinks
    return sorted(
        Path(folder, name) for folder, _, names in walk for name in names if name.endswith(".py")
    )


@cache
def _code_digest() -> str:
    libraries = " ".join(version(name) for name in ("numpy", "scipy", "numba"))
    digest = hashlib.sha256(libraries.encode())
    for file in code_files():
        digest.update(file.read_bytes())
    return digest.hexdigest()


@dataclass(frozen=True)
class CellStore:
    folder: str | Path | None
    last: float
    """The end of the sweep's longest drift, which can set the number of particles."""

    def key(self, scenario: Scenario) -> Path | None:
        """None if the cell cannot be kept: nothing tells when a function in memory has changed."""
        own = [method for method in scenario.estimators.values() if isinstance(method, UserMethod)]
        if self.folder is None or any(method.function for method in own):
            return None
        plugins = [file.read_bytes() for file in plugin_files()] if own else []
        parts = scenario.to_toml(), file_versions(scenario), self.last, _code_digest(), plugins
        return Path(
            self.folder,
            ".simsurvey-cells",
            hashlib.sha256(repr(parts).encode()).hexdigest() + ".json",
        )

    def get(self, key: Path | None) -> tuple[pd.DataFrame, list[str]] | None:
        try:
            rows, warnings = json.loads(key.read_text(encoding="utf-8") if key else "")
            return pd.DataFrame(rows, columns=SUMMARY_COLUMNS), warnings
        except (OSError, ValueError, TypeError):  # absent or damaged: it is run again
            return None

    def put(self, key: Path | None, summary: pd.DataFrame, warnings: list[str]) -> None:
        if key:
            key.parent.mkdir(parents=True, exist_ok=True)
            draft = key.with_suffix(f".{os.getpid()}")
            draft.write_text(json.dumps([summary.to_dict("records"), warnings]), encoding="utf-8")
            draft.replace(key)
