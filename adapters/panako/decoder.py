"""Stand in for FFmpeg, which Panako starts for every file.

Our files are already the samples that Panako wants, behind a 44-byte header. Handing them over
directly saves FFmpeg's start-up, and keeps Panako from downloading an FFmpeg where there is none.
It has to be done through PATH, since Panako reads its decoder's keys before its command line.
"""

import os
import shutil
from pathlib import Path

from rerank.adapters.panako.settings import RATE_HZ
from rerank.errors import EngineError

# Panako ignores its decoder's exit status and would report "no match", hence the marker file.
_SCRIPT = f"""#!/bin/sh
for word; do
    case $previous in -i) file=$word ;; -ar) rate=$word ;; esac
    previous=$word
done
case $rate in
    "") ;;
    {RATE_HZ}) command -p tail -c +45 "$file" ;;
    *) PATH=${{PATH#*"${{0%/*}}":}} ffmpeg "$@" || : >"$0.failed" ;;
esac
"""


def install_decoder(folder: Path) -> str:
    """Write the stand-in into a folder, and return a PATH that finds it first."""
    script = folder / "ffmpeg"
    script.write_text(_SCRIPT)
    script.chmod(0o700)
    path = f"{folder}{os.pathsep}{os.environ.get('PATH', os.defpath)}"
    if not shutil.which("ffmpeg", path=path):
        raise EngineError(f"{folder.parent}: programs cannot run from here; set TMPDIR elsewhere")
    return path


def check_decoder(folder: Path) -> None:
    """Raise if a file went undecoded, which makes Panako's answers worthless."""
    if (folder / "ffmpeg.failed").exists():
        raise EngineError(
            f"ffmpeg: missing or broken, and Panako is set to another rate than {RATE_HZ} Hz; "
            "install FFmpeg"
        )
