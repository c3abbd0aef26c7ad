import re
import shutil
import tomllib
from pathlib import Path

from helpers import written

from simsurvey.study.work.fingerprint import FINGERPRINT, PACKAGE, code_digest, code_files

DECIDE_NO_NUMBER = {
    *(
        "filelock",
        "gpxpy",
        "jinja2",
        "markupsafe",
        "lazy-loader",
        "matplotlib",
        "pillow",
        "rich",
        "tomli-w",
    ),
    *("threadpoolctl", "typer"),
}


def test_the_digest_follows_the_code_and_not_its_folder_or_line_endings(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    for file in code_files(copy):
        file.write_bytes(file.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    written(copy, "an editor's backup", "api-checkpoint.py")
    assert code_digest(copy) == code_digest()
    method = copy / "estimators/methods/abundance.py"
    method.write_bytes(method.read_bytes().replace(b"self.Z", b"-self.Z", 1))
    assert code_digest(copy) != code_digest()


def test_every_dependency_that_could_change_a_number_is_compared():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text("utf-8"))
    needed = {re.split("[>=]", line)[0] for line in project["project"]["dependencies"]}
    assert needed - set(FINGERPRINT) == DECIDE_NO_NUMBER
    assert "none" not in FINGERPRINT.values()
