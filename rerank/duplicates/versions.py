"""Whether two tracks that run alike are copies, or one has sound that the other lacks.

Each is taken as a recording of the other. A gap in that account is sound that only the other has.
"""

import logging
from pathlib import Path as FilePath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.config import Config
from rerank.duplicates.passages import CommonPassage, band_similarity
from rerank.duplicates.relations import Finding, audible, is_whole
from rerank.duplicates.results import More, Passage
from rerank.errors import AudioError
from rerank.follow.accounting import account_in_parts
from rerank.follow.accounts import Account
from rerank.follow.pairings import paired
from rerank.follow.paths import Path
from rerank.follow.reading import Pairing, read
from rerank.follow.spans import Span
from rerank.follow.time_map import Anchor, TimeMap
from rerank.index.shard import Integers
from rerank.profiles import levels
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, Floats, mean_over_time
from rerank.scoring.near_duplicates import Comparison, Excerpt

_ANCHORS = 200
MORE: dict[tuple[bool, bool], More] = {
    (True, False): "first",
    (False, True): "second",
    (True, True): "both",
}

_log = logging.getLogger(__name__)


class Side(NamedTuple):
    """One track of a pair. It has no `audio` while that is offline."""

    name: str
    profile: Profile
    audio: FilePath | None


class _Heard(NamedTuple):
    """What one track holds of another. If that has gaps, `verified_s` of it has the waveform."""

    account: Account = Account()
    verified_s: float = 0.0


def lines_of(
    first: Profile,
    second: Profile,
    passages: list[CommonPassage],
    offsets: NDArray[np.int64],
    config: Config,
) -> list[TimeMap]:
    """Return the lines from the first's time to the second's on which they start and end together.

    Under a loud voice two versions may have no passage in common. The best offset then stands in.
    """
    if passages:
        longest = max(passages, key=lambda each: len(each.first))
        frames, partners = longest.first, longest.second
    else:
        frames = np.arange(min(first.frames, config.duplicates.passage_frames))
        fits = band_similarity(first, second, range(len(frames)), offsets).clip(-1).sum(axis=0)
        partners = frames + offsets[fits.argmax()]
    pairs = np.column_stack([frames, partners])[:: max(1, len(frames) // _ANCHORS)] * FRAME_S
    lines = [line := TimeMap(tuple(Anchor(*each) for each in pairs.tolist())).straight()]
    if 0 < abs(line.rate - 1) * len(frames) < 2:  # whole frames cannot tell that from 1
        lines.insert(0, line.straight(1.0))
    partners = lines[0].frames_at(np.arange(first.frames, dtype=np.float64) * FRAME_S)
    own = np.flatnonzero((partners >= 0) & (partners < second.frames))
    spanned = np.arange(partners[own[0]], partners[own[-1]] + 1) if len(own) else own
    sides = (first, own), (second, spanned)
    if not all(is_whole(it, [part], config.duplicates) for it, part in sides):
        return []
    common = sum(len(each.first) for each in passages)
    return lines if 2 * common > len(own) or _resemble(first, second, own, partners, config) else []


def _resemble(
    first: Profile, second: Profile, frames: Integers, partners: Integers, config: Config
) -> bool:
    """Return whether half of these frames may have a layer in common. That needs no decoding."""
    size = round(config.duplicates.verified_part_s / FRAME_S)
    parts = np.array_split(frames, 1 + len(frames) // (2 * size))
    excerpts = [
        (Excerpt(first, it), Excerpt(second, partners[it])) for it in parts[:: 1 + len(parts) // 12]
    ]
    return 2 * sum(bool(Comparison(*each, config).relation) for each in excerpts) > len(excerpts)


def as_versions(first: Side, second: Side, lines: list[TimeMap], config: Config) -> Finding | None:
    """Return the finding for two tracks, if one is heard in the other on a line, with gaps."""
    if _are_alike_throughout(first.profile, second.profile, lines[0], config):
        return None
    inverses = [TimeMap((Anchor(it.reference_s(0), 0),), 1 / it.rate) for it in lines]
    in_first = _account(first, second, lines, config)
    in_second = _account(second, first, inverses, config)
    has_more = (
        _lacks(second, first, in_second.account, config),
        _lacks(first, second, in_first.account, config),
    )
    if not any(has_more):
        return None
    side, (account, verified_s) = max(
        [(first, in_first), (second, in_second)], key=lambda each: each[1].verified_s
    )
    sound_s = audible(side.profile, config.duplicates).sum() * FRAME_S
    least_s = max(config.duplicates.version_share * sound_s, config.duplicates.min_same_s)
    if verified_s < least_s:
        return None
    other = Span(account.paths[0].reference.start_s, account.paths[-1].reference.end_s)
    times = (*account.span, *other) if side is first else (*other, *account.span)
    passage = Passage(*(round(each, 1) + 0.0 for each in times))
    return Finding("version", (passage,), MORE[has_more])


def _are_alike_throughout(first: Profile, second: Profile, line: TimeMap, config: Config) -> bool:
    """Return whether no gap could pass `_lacks`. Plain copies then need no decoding."""
    is_heard = levels.audible(first, config.account.silence_db)
    is_heard_there = levels.audible(second, config.account.silence_db)
    gap_frames = round(config.account.min_gap_s / FRAME_S)
    for start in range(0, first.frames, size := config.duplicates.passage_frames):
        frames = range(start, min(start + size, first.frames))
        partners = line.frames_at(np.array(frames) * FRAME_S)
        counts = is_heard[frames] | is_heard_there.take(partners, mode="clip")
        counts &= (partners >= 0) & (partners < second.frames)
        cosines = np.where(counts, _cosines(first, second, frames, line), np.float32(1))
        if mean_over_time(cosines[:, None], gap_frames).min() < config.duplicates.min_similarity:
            return False
    return True


def _cosines(first: Profile, second: Profile, frames: range, line: TimeMap) -> Floats:
    """Return how alike each of the first's frames is to its partner along a line."""
    offsets = np.unique(line.frames_at(np.array(frames) * FRAME_S) - frames)
    return band_similarity(first, second, frames, offsets).max(axis=1)


def _account(recording: Side, reference: Side, time_maps: list[TimeMap], config: Config) -> _Heard:
    """Return what one track holds of another; nothing, with a notice, if that cannot be told."""
    if recording.audio is None:
        _log.warning("%s: its audio is offline, so a version may pass for the same", recording.name)
        return _Heard()
    if reference.profile.levels is None:
        _log.warning("%s: its profile is older, so a version may pass for the same", reference.name)
    try:
        with paired(recording.audio, reference.profile, config) as pairing:
            paths = [Path(pairing.span, each) for each in time_maps]
            account = account_in_parts(pairing, paths, searches=False)
            return _Heard(account, _verified_s(account, pairing) if account.gaps else 0.0)
    except AudioError as error:
        _log.warning("%s", error)
        return _Heard()


def _lacks(recording: Side, reference: Side, account: Account, config: Config) -> bool:
    """Return whether there is a gap in which the two profiles differ too.

    A poor codec's noise is also sound that its source lacks, but it leaves the peaks in place.
    """
    for gap in (part for each in account.gaps for part in each.divided(config.account.passage_s)):
        frames = range(*(min(round(each / FRAME_S), recording.profile.frames) for each in gap))
        laid = recording.profile, reference.profile, frames, account.paths[0].time_map
        if frames and _cosines(*laid).mean() < config.duplicates.min_similarity:
            return True
    return False


def _verified_s(account: Account, pairing: Pairing) -> float:
    """Return for how long the waveform is heard, part by part. An intro vouches for no more."""
    part_s = pairing.config.duplicates.verified_part_s
    parts = ((path, part) for path in account.paths for part in path.span.divided(part_s))
    readings = ((read(pairing, path, part, part), part) for path, part in parts if path.is_verified)
    return sum(part.length_s for reading, part in readings if reading and reading.anchors)
