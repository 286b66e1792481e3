"""Line up files with a reference recording, and through each other."""

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path as FilePath

import numpy as np

from rerank.audio import Choice, Source, label
from rerank.audio.choice import MAIN_STREAM
from rerank.audio.decoders import Block
from rerank.audio.mixing import mono
from rerank.audio.sources import native_blocks
from rerank.config import Config
from rerank.errors import AudioError, RerankError
from rerank.follow.pairings import kept, paired
from rerank.follow.paths import Path
from rerank.follow.reading import Pairing
from rerank.follow.spans import Span
from rerank.options import AnyPath
from rerank.profiles import bands
from rerank.profiles.spectra import RATE_HZ
from rerank.results import Synced
from rerank.runtime.records import remove_abandoned
from rerank.runtime.spool import Spool, open_spool
from rerank.syncing.chaining import Placement, chained
from rerank.syncing.refining import Take
from rerank.syncing.takes import extent_of, reaches, takes_of
from rerank.syncing.writing import write_aligned


def sync(
    reference: Source,
    files: Iterable[Source],
    *,
    out: AnyPath | None = None,
    force: bool = False,
    whole: bool = False,
    stream: int | None = None,
) -> list[Synced]:
    """Return where each file lies on a reference recording. A bad file gets an `error`.

    A file that does not overlap the reference is placed through the others. Raises a RerankError if
    the reference is bad, or if an output is in the way.

    Args:
        reference: A path, an open binary file, or `(samples, sample_rate)`.
        files: The recordings to place, each in one of those forms.
        out: A folder that gets each file as a WAV on the reference's timeline.
        force: Whether earlier outputs in that folder may be replaced.
        whole: Whether the outputs span all that any file has, and not just the reference.
        stream: Which of a file's audio streams to take, from 1.

    >>> [phone] = sync("desk.wav", ["phone.wav"])
    >>> round(phone.offset_s, 3), phone.verified
    (5.0, True)
    """
    if isinstance(files, str | os.PathLike):
        raise RerankError(f"{files}: files are a list; put it in brackets")
    files, config = list(files), Config()
    outputs = [] if out is None else _outputs(reference, files, out, force)
    placements, span = _placements(reference, files, stream, config)
    if whole:
        placed = (each for each in placements if isinstance(each, Placement))
        times_s = [*span, *(at for each in placed for it in each.whole for at in it.path.reference)]
        span = Span(min(times_s), max(times_s))
    if out is not None:
        remove_abandoned(FilePath(out), outputs)
    return [
        _finished(file, placement, stream, span, output)
        for file, placement, output in itertools.zip_longest(files, placements, outputs)
    ]


def _placements(
    reference: Source, files: Sequence[Source], stream: int | None, config: Config
) -> tuple[list[Placement | RerankError], Span]:
    """Place each file on the reference, or else on one that is placed. Add the reference's span."""
    with open_spool() as spool:
        stored = _as_reference(reference, MAIN_STREAM, spool, config)
        found = [_placed(file, stream, stored, label(reference)) for file in files]
    again = [n for n, file in enumerate(files) if _can_be_read_again(file)]
    links = [(n, it) for n in again if isinstance(it := found[n], Placement) and it.takes]
    for link, base in links:  # which grow, as files are placed
        lost = [n for n in again if isinstance(it := found[n], Placement) and not it.takes]
        if not lost:
            break
        with open_spool() as spool, suppress(RerankError):
            other = _as_reference(files[link], Choice(stream), spool, config)
            for number in lost:
                own = _placed(files[number], stream, other, label(files[link]))
                if isinstance(own, Placement) and (own := chained(own, base, config)).takes:
                    found[number] = own
                    links.append((number, own))
    return found, stored.span


def _can_be_read_again(file: Source) -> bool:
    return isinstance(file, tuple) or os.path.isfile(label(file))  # noqa: PTH113 (it never raises)


def _placed(
    file: Source, stream: int | None, reference: Pairing, name: str
) -> Placement | RerankError:
    notices: list[str] = []
    try:
        with paired(
            file, reference.profile, reference.config, Choice(stream, notices.append)
        ) as own:
            takes = takes_of(own, reference)
            notices += _notices(label(file), takes, own, name)
            return Placement(takes, reaches(takes, own), own.span, notices)
    except RerankError as error:
        return error


def _finished(
    file: Source,
    found: Placement | RerankError,
    stream: int | None,
    span: Span,
    output: FilePath | None,
) -> Synced:
    """Describe a file's placement, and write it if that is wanted and it has sound in the span."""
    name = label(file)
    if isinstance(found, RerankError):
        return Synced(name, error=str(found))
    notices, written = list(found.notices), None
    if any(each.is_inverted for each in found.takes):
        notices.append(f"{name}: is inverted" + ", and is written the right way up" * bool(output))
    if output and any(each.path.reference.within(span).length_s for each in found.whole):
        try:
            write_aligned(file, stream, found.whole, span, output)
        except RerankError as error:
            return Synced(name, error=str(error))
        written = str(output)
        if span.start_s < 0:
            notices.append(f"{output}: starts {-span.start_s:.4f} s before the reference")
    elif output and found.takes:
        notices.append(f"{name}: lies beyond the reference, so it is not written; add --whole")
    return replace(_described(name, [each.path for each in found.takes], notices), output=written)


def _as_reference(source: Source, choice: Choice, spool: Spool, config: Config) -> Pairing:
    """Return a reference's samples with its own profile and its exact length. Nothing is stored."""
    length_s, has_sound = 0.0, False

    def counted() -> Iterator[Block]:
        nonlocal length_s, has_sound
        for block in native_blocks(source, choice):
            length_s += len(block.samples) / block.rate_hz
            has_sound = has_sound or bool(block.samples.any())
            yield block

    profile = bands.reference_profile(kept(mono(counted(), RATE_HZ), spool, label(source)))
    if not has_sound or length_s < config.search.min_query_s:
        raise AudioError(
            f"{label(source)}: is silent or under a second long; give a reference with sound"
        )
    return Pairing(spool.__getitem__, Span(0, length_s), profile, config)


def _outputs(
    reference: Source, files: Sequence[Source], out: AnyPath, force: bool
) -> list[FilePath]:
    """Return where each file is to be written, once it is sure that nothing will be lost."""
    if not all(isinstance(each, str | os.PathLike) for each in files):
        raise RerankError(f"{out}: only files with names can be written there; give their paths")
    if FilePath(out).exists() and not FilePath(out).is_dir():
        raise RerankError(f"{out}: is not a folder; choose another --out")
    outputs = [FilePath(out, f"{FilePath(label(each)).stem}.wav") for each in files]
    inputs = [FilePath(label(each)) for each in (reference, *files)]
    taken: dict[str, Source] = {}
    for file, output in zip(files, outputs, strict=True):
        if (key := output.name.casefold()) in taken:
            raise RerankError(
                f"{label(file)}: would be written to {output}, as {label(taken[key])} is; "
                "rename one, or sync it into another folder"
            )
        taken[key] = file
        if output.exists() and any(each.exists() and output.samefile(each) for each in inputs):
            raise RerankError(f"{output}: is one of the recordings; choose another --out")
        if os.path.lexists(output) and not force:
            raise RerankError(f"{output}: exists already; choose another --out, or add --force")
    return outputs


def _described(name: str, takes: Sequence[Path], notices: Sequence[str]) -> Synced:
    if not takes:
        return Synced(name, notices=tuple(notices))
    # A take's rate is the surer by the cube of its length, and by far if it is verified.
    weights = [each.span.length_s**3 * (1 if each.is_verified else 1e-9) for each in takes]
    rate = np.average([each.time_map.rate_between(*each.span) for each in takes], weights=weights)
    return Synced(
        name,
        round(takes[0].time_map.reference_s(0), 5) + 0.0,
        round(float(rate - 1) * 1e6, 2) + 0.0,
        all(each.is_verified for each in takes),
        tuple(replace(each.segment(), filled=False) for each in takes),
        notices=tuple(notices),
    )


def _notices(name: str, found: Sequence[Take], pairing: Pairing, reference: str) -> Iterator[str]:
    """Yield what was not placed, or not exactly."""
    if not (takes := [each.path for each in found]):
        yield f"{name}: cannot be placed, as nothing of {reference} is heard in it"
        return
    # What lies before the reference's start or after its end is not missed.
    expected = pairing.span._replace(start_s=max(0, extent_of(takes[0], pairing).start_s))
    expected = expected._replace(end_s=min(expected.end_s, extent_of(takes[-1], pairing).end_s))
    for start_s, end_s in expected.without(each.span for each in takes):
        if end_s - start_s >= pairing.config.search.min_query_s:
            yield f"{name}: {start_s:.1f} to {end_s:.1f} s cannot be placed, and is left out"
    for take in takes:
        if not take.is_verified:
            yield (
                f"{name}: the waveform does not confirm {take.span.start_s:.1f} to "
                f"{take.span.end_s:.1f} s, which may be out by 50 ms or more"
            )
