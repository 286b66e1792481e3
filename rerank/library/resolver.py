"""Which file, if any, a track's profile may be made from.

A name only suggests files. Each is checked against the database, and takes a stored profile's place
only if it fits at least as well. Decoding is left to the caller, who may spread it over workers:
`resolve` asks for a file, and `admit` takes its profile.
"""

import functools
import hashlib
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from rerank.audio import duration_s
from rerank.errors import AudioError
from rerank.library.catalog import Catalog
from rerank.library.catalog_rows import ALWAYS, Fact, Topic
from rerank.library.paths import AudioFinder, is_namesake
from rerank.library.profile_store import (
    PROFILE_VERSION,
    ProfileStore,
    Stored,
    digest_of,
    may_have_other_times,
    origin_of,
)
from rerank.library.validation import fit_of
from rerank.profiles.peaks import Marks
from rerank.profiles.spectra import FRAME_S
from rerank.runtime.records import stamp

PROFILES_IN_MEMORY = 1024  # about 600 MB of four-minute tracks
MAX_DECODINGS = 40  # for one track; a file that is being written has a new stamp at each look
_SHORTEST_SHARE = 0.9  # of a track: headers of compressed files only estimate a length
_FITS = ""  # the finding that there is no flaw


@dataclass(frozen=True)
class Resolution:
    """A track's trusted profile, a file to decode before that is final, and what was left out."""

    stored: Stored | None
    audio: Path | None = None
    is_pending: bool = False
    complaints: tuple[str, ...] = ()


class Resolver:
    """From a track's name to its audio and its profile.

    Safe to share between threads, of which two may at worst decode the same file.
    """

    def __init__(
        self,
        finder: AudioFinder,
        store: ProfileStore,
        catalog: Catalog,
        key: Callable[[str], str],
        marks: Callable[[str], Marks | None],
    ) -> None:
        self._finder, self._store, self._key, self._marks = finder, store, key, marks
        self._catalog = catalog
        self._read = functools.lru_cache(PROFILES_IN_MEMORY)(lambda key, *_stamp: store.read(key))
        self._unsaved: dict[str, Stored] = {}
        self._unreadable: dict[str, str] = {}

    def stored(self, name: str) -> Stored | None:
        """Return the profile that is in the cache now, checked or not, whoever wrote it."""
        key = self._key(name)
        return self._unsaved.get(name) or self._read(key, *self._store.stamp(key) or ())

    def forget_failures(self) -> None:
        """Try again the files that could not be read, and the profiles that could not be saved."""
        self._unsaved, self._unreadable = {}, {}

    def stamp(self, name: str) -> tuple[str, Path | None]:
        """Return a stamp of a track's stored profile and its likeliest file, and that file."""
        try:
            file = next(self._finder.candidates(name), (None,))[0]
            audio = file and (str(file), stamp(file))
        except (AudioError, OSError):
            file, audio = None, None
        content = ascii([PROFILE_VERSION, self._store.stamp(self._key(name)), audio]).encode()
        return str(int.from_bytes(hashlib.blake2b(content, digest_size=8).digest())), file

    def resolve(self, name: str, *, renews: bool = False) -> Resolution:
        """Go through the files that the name suggests, as far as that needs no decoding.

        With `renews`, any profile of an older format is made again, and otherwise only one whose
        times may be wrong.
        """
        stored, complaints = self.stored(name), []
        if stored and (flaw := self._flaw_of_stored(name, stored)):
            complaints.append(_complaint(name, f"its profile, from {stored.origin[0]},", flaw))
            stored = None
        guesses: list[str] = []  # that a namesake is not the track is no news, if another is
        try:
            for file, is_exact in self._finder.candidates(name):
                origin = _origin(file)
                finding = self._finding(name, file, origin, stored)
                if finding is None and not self._may_be(name, file, stored):
                    break
                if not finding:
                    is_pending = finding is None or self._is_outdated(
                        name, file, origin, stored, renews
                    )
                    return Resolution(stored, file, is_pending, tuple(complaints))
                (complaints if is_exact else guesses).append(finding)
        except AudioError as error:
            complaints.append(str(error))
        return Resolution(stored, complaints=(*complaints, *guesses[:1]))

    def admit(self, name: str, file: Path, outcome: Stored | str, *, must_save: bool) -> bool:
        """Check a pending file's profile, or note its error. Return whether it is now the track's.

        With `must_save`, a cache that cannot be written raises OSError.
        """
        if isinstance(outcome, str):
            self._unreadable[_origin(file)] = outcome
            return False
        old, marks = self.stored(name), self._marks(name)
        if marks is not None:
            fit = fit_of(outcome.profile, marks, outcome.gaps)
            rival = old if old and old.digest != outcome.digest else None
            best = rival and fit_of(rival.profile, marks, rival.gaps)
            if fit.flaw or (best and not best.flaw and fit.weight < best.weight):
                subjects = [str(outcome.origin), str(outcome.digest), _renewal_from(outcome.origin)]
                self._remember(name, subjects, fit.flaw or _FITS)
                return False
        outcome = replace(outcome, is_vetted=marks is not None)
        self._unsaved.pop(name, None)
        try:
            self._store.write(self._key(name), outcome)
        except OSError:  # a full or read-only cache costs a query only time
            if must_save:
                raise
            self._unsaved = dict([*self._unsaved.items(), (name, outcome)][-PROFILES_IN_MEMORY:])
        return True

    def _finding(self, name: str, file: Path, origin: str, stored: Stored | None) -> str | None:
        """Return a complaint, or `_FITS` if the stored profile serves, or None for a new file."""
        if stored and stored.digest and str(stored.origin) == origin:
            return _FITS
        if origin in self._unreadable:
            return self._unreadable[origin]
        if (flaw := self._recalled(name, origin)) is None:
            try:
                digest = digest_of(file)
            except AudioError as error:
                return str(error)
            flaw = _FITS if stored and stored.digest == digest else self._recalled(name, digest)
            if flaw is not None:
                self._remember(name, [origin], flaw)
        if flaw:
            return _complaint(name, str(file), flaw)
        return flaw if stored else None

    def _is_outdated(
        self, name: str, file: Path, origin: str, stored: Stored | None, renews: bool
    ) -> bool:
        """Return whether an earlier release's profile of this file is to be made again."""
        if stored is None or stored.profile.levels is not None:
            return False
        if origin in self._unreadable or self._recalled(name, _renewal_from(origin)) is not None:
            return False
        if renews:
            return True
        if stored.gaps is not None or self._recalled(name, _times_of(origin)) is not None:
            return False
        if not (is_outdated := may_have_other_times(stored, file)):
            self._remember(name, [_times_of(origin)], _FITS)
        return is_outdated

    def _may_be(self, name: str, file: Path, stored: Stored | None) -> bool:
        """Return whether a new file is worth decoding.

        With no peaks to check by, the name must be unambiguous, and a namesake long enough.
        """
        if self._marks(name) is not None:
            return True
        if self._finder.find(name) != file:
            return False
        if not (stored and is_namesake(name, file)):
            return True
        return duration_s(file) >= _SHORTEST_SHARE * stored.profile.frames * FRAME_S

    def _flaw_of_stored(self, name: str, stored: Stored) -> str:
        if stored.is_vetted:
            return _FITS
        subject = f"profile {stored.checksum}"
        flaw = self._recalled(name, subject)
        if flaw is None and (marks := self._marks(name)) is not None:
            flaw = fit_of(stored.profile, marks, stored.gaps).flaw or _FITS
            self._remember(name, [subject], flaw)
        return flaw or _FITS

    def _recalled(self, name: str, subject: str) -> str | None:
        """Return a subject's flaw, or `_FITS`, or None if it has not been checked."""
        topic = Topic(self._key(name), "check", subject)
        return self._catalog.recall(topic, lambda: self._peaks_stamp(name))

    def _remember(self, name: str, subjects: list[str], flaw: str) -> None:
        """A flaw holds only for the peaks that showed it: a wrong --samplerate moves them all."""
        fact = Fact(self._peaks_stamp(name) if flaw else ALWAYS, flaw)
        with self._catalog.batch():
            for subject in subjects:
                self._catalog.record(Topic(self._key(name), "check", subject), fact)

    def _peaks_stamp(self, name: str) -> str:
        marks = self._marks(name)
        return str(marks and zlib.crc32(marks.times_s.tobytes()))


def _times_of(origin: object) -> str:
    """Return the subject of the fact which says that this file's times need no further look."""
    return f"times {origin}"


def _renewal_from(origin: object) -> str:
    """Return the subject of the fact which says that this file gave no better profile."""
    return f"renewal {origin}"


def _origin(file: Path) -> str:
    try:
        return str(origin_of(file))
    except AudioError:  # it has just gone, which reading it will say
        return str(file)


def _complaint(name: str, subject: str, flaw: str) -> str:
    return f"{name}: {subject} {flaw}, so it is left out; restore the file, or check --audio-root"
