"""Finished sweep cells on disk, each under a digest of everything that decides it."""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..estimators.user_function import PLUGINS
from ..spec.errors import writing_to
from ..spec.files_read import recording_reads
from ..spec.paths import file_versions
from .results.summary import SUMMARY_COLUMNS
from .scenario.definition import Scenario
from .work.fingerprint import FINGERPRINT
from .work.user_code import own_modules


def _plugin_sources() -> list[bytes]:
    modules = own_modules(PLUGINS.values())
    files = (getattr(modules[name], "__file__", None) for name in sorted(modules))
    return [Path(file).read_bytes() for file in files if file]


@dataclass(frozen=True)
class CellStore:
    folder: str | Path | None
    last: float
    """The end of the sweep's longest drift, which can set the number of particles."""

    def key(self, scenario: Scenario) -> Path | None:
        """None if the cell cannot be kept: nothing tells when a function in memory has changed."""
        own = [own for method in scenario.estimators.values() for own in method.user_functions()]
        if self.folder is None or any(method.function for method in own):
            return None
        plugins = _plugin_sources() if own else []
        with recording_reads():  # apart from the sweep's: the scenario also names unused files
            parts = scenario.to_toml(), file_versions(scenario), self.last, FINGERPRINT, plugins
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
            try:
                with writing_to(key):
                    draft.write_text(json.dumps([summary.to_dict("records"), warnings]), "utf-8")
                draft.replace(key)
            finally:
                draft.unlink(missing_ok=True)
