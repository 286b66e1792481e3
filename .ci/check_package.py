"""Run mypy and import-linter on the source as it is installed.

Neither follows setuptools' `package-dir`, and both would pass without reading adapters/, corpus/
and eval/. So this copies each folder into its place in the package. A fault planted in every folder
proves, on each run, that mypy reads them all; import-linter fails by itself on a missing layer.
"""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SETTINGS = ROOT / "pyproject.toml"
PLANTED = "planted_fault.py"


def imports_are_sound(tree: str) -> bool:
    linter = Path(sys.executable).with_name("lint-imports")
    return subprocess.run([linter, SETTINGS, "--no-cache"], cwd=tree).returncode == 0


def types_are_sound(tree: str, places: list[Path]) -> bool:
    for place in places:
        (place / PLANTED).write_text('count: int = "one"\n')
    command = [sys.executable, "-m", "mypy", "--config-file", SETTINGS, "--no-error-summary"]
    done = subprocess.run([*command, "-p", "rerank"], cwd=tree, capture_output=True, text=True)
    lines = (done.stdout + done.stderr).splitlines()
    faults = [line for line in lines if PLANTED not in line]
    caught = len(lines) - len(faults)
    print(*faults, f"mypy: {caught} of {len(places)} planted faults caught", sep="\n")
    return not faults and caught == len(places)


def main() -> int:
    folders = tomllib.loads(SETTINGS.read_text())["tool"]["setuptools"]["package-dir"]
    with tempfile.TemporaryDirectory() as tree:
        places = [Path(tree, *package.split(".")) for package in folders]
        for place, folder in zip(places, folders.values(), strict=True):
            shutil.copytree(ROOT / folder, place, ignore=shutil.ignore_patterns("__pycache__"))
        return int(not all([imports_are_sound(tree), types_are_sound(tree, places)]))


if __name__ == "__main__":
    sys.exit(main())
