"""From a library's index to its items, and to the files that are asked of them."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rerank.config import Config
from rerank.display.marks import Mark, Marks
from rerank.duplicates.collection import Collection
from rerank.duplicates.forest import Forest
from rerank.duplicates.links import Link
from rerank.library.library import Library
from rerank.profiles.spectra import FRAME_S
from rerank.repeats import extraction
from rerank.repeats.edges import Stretch, refined
from rerank.repeats.finding import Joiner
from rerank.repeats.items import items_of
from rerank.repeats.results import Item, Occurrence
from rerank.runtime.executor import Mapped


class _Airing(NamedTuple):
    """An occurrence, under the library's own name for its recording."""

    name: str
    start_s: float
    end_s: float


class Request(NamedTuple):
    """The shortest item that is wanted, and where the items and the recordings' marks go."""

    min_length_s: float
    extract: Path | None
    marks: Marks


def repeats(library: Library, request: Request, config: Config, mapped: Mapped) -> list[Item]:
    """Return the items among the indexed tracks, the commonest first. Raises a RerankError."""
    if (index := library.index()) is None:
        return []
    collection = Collection(library, index)
    names = collection.names.values()
    tracks = {name: library.track(name) for name in names}
    files = {name: library.audio(name) for name in names}
    request.marks.prepare({name: files[name] or tracks[name].name for name in names})
    if request.extract:
        extraction.prepare(request.extract, files, force=request.marks.force)
    found = _found(collection, config, mapped)
    least_s = request.min_length_s - config.repeats.edge_error_s
    kept = [[it for it in each if it.end_s - it.start_s >= least_s] for each in found]
    kept = sorted((sorted(it) for it in kept if len(it) > 1), key=lambda it: (-len(it), it[0]))
    if request.extract:
        extraction.write(
            request.extract, [[(files[it.name], *it[1:]) for it in each] for each in kept]
        )
    marks: dict[str, list[Mark]] = defaultdict(list)
    for number, airings in enumerate(kept, 1):
        for name, start_s, end_s in airings:
            marks[name].append(Mark(start_s, end_s, f"Item {number}"))
    for track, name in collection.names.items() if request.marks.is_wanted else ():
        request.marks.write(name, marks[name], collection.profile(track).frames * FRAME_S)

    def item(number: int, airings: Sequence[_Airing]) -> Item:
        shown = (Occurrence(tracks[n].name, a, b, tracks[n].database) for n, a, b in airings)
        usual_s = statistics.median(each.end_s - each.start_s for each in airings)
        return Item(number, round(usual_s, 2), tuple(shown))

    return [item(*each) for each in enumerate(kept, 1)]


def _found(collection: Collection, config: Config, mapped: Mapped) -> Iterator[list[_Airing]]:
    """Yield each item's airings."""
    names, twins, profile = collection.names, collection.twins, collection.profile

    def searched(track: int) -> tuple[int, list[Link]]:
        frames = profile(track).frames
        if track in twins:
            return frames, [Link(track, range(frames), twins[track], 0, frames)]
        return frames, collection.links(track, config.repeats.links)

    found = dict(mapped(searched, list(names), "searching"))
    forest = Forest({track: frames for track, (frames, _) in found.items()})
    joiner = Joiner(forest, collection, config)
    joiner.follow(link for _, links in found.values() for link in links)
    joiner.look_further()

    def stretch(places: range) -> Stretch:
        track, later_half = forest.frames_at(places[len(places) // 2 :])
        return Stretch(track, range(later_half.stop - len(places), later_half.stop))

    def airing(track: int, frames: range) -> _Airing:
        ends = frames.start - 0.5, frames.stop - 0.5  # a frame lies around its time
        start_s, end_s = (min(max(0, each), found[track][0] - 1) * FRAME_S for each in ends)
        return _Airing(names[track], round(start_s, 2), round(end_s, 2))

    for item in items_of(forest.copies(), config.repeats):
        yield [airing(*each) for each in refined(list(map(stretch, item)), profile, config)]
