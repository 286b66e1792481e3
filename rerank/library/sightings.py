"""What has been found out about the files that were taken for a track, so that none is read twice.

A file is known by its path and stamp, and by the digest of its content. Losing these records costs
only time.
"""

from contextlib import suppress
from pathlib import Path

from rerank.runtime.records import Format, read_record, write_record

_FORMAT = Format("sightings", 1)
_MOST = 64


class Sightings:
    """For each track's key, the latest findings by what they are about."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._known: dict[str, dict[str, str]] = {}

    def of(self, key: str) -> dict[str, str]:
        if key not in self._known:
            record = read_record(self._folder / key, _FORMAT)
            self._known[key] = record.meta if record else {}
        return self._known[key]

    def add(self, key: str, findings: dict[str, str]) -> None:
        self._known[key] = dict(list((self.of(key) | findings).items())[-_MOST:])
        with suppress(OSError):
            write_record(self._folder / key, _FORMAT, self._known[key], {})
