"""Run mypy on the source as it is installed.

mypy does not follow setuptools' `package-dir`, and would pass without reading adapters/, corpus/
and eval/. So this links each folder into its place in the package, as a strict editable install
does. A fault planted in every folder proves, on each run, that mypy reads them all.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PLANTED = "planted_fault.py"


def main() -> int:
    settings = ROOT / "pyproject.toml"
    folders = tomllib.loads(settings.read_text())["tool"]["setuptools"]["package-dir"]
    with tempfile.TemporaryDirectory() as tree:
        for package, folder in folders.items():
            place = Path(tree, *package.split("."))
            for source in (ROOT / folder).rglob("*.py"):
                link = place / source.relative_to(ROOT / folder)
                link.parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(source)
            (place / PLANTED).write_text('count: int = "one"\n')
        command = [sys.executable, "-m", "mypy", "--config-file", settings, "--no-error-summary"]
        done = subprocess.run([*command, "-p", "rerank"], cwd=tree, capture_output=True, text=True)
    lines = (done.stdout + done.stderr).splitlines()
    faults = [line for line in lines if PLANTED not in line]
    caught = len(lines) - len(faults)
    print(*faults, f"mypy: {caught} of {len(folders)} planted faults caught", sep="\n")
    return int(bool(faults) or caught != len(folders))


if __name__ == "__main__":
    sys.exit(main())
