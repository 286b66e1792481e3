"""From a library's index to its groups of duplicates."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from scipy.cluster.hierarchy import DisjointSet

from rerank.config import Config
from rerank.duplicates import losses, relations, versions
from rerank.duplicates.collection import Collection
from rerank.duplicates.files import facts_of
from rerank.duplicates.links import Link
from rerank.duplicates.pairing import Pair, Pairs
from rerank.duplicates.passages import common_passages
from rerank.duplicates.quality import Quality, quality_of, redundant
from rerank.duplicates.relations import Finding
from rerank.duplicates.results import Group, Member, Overlap
from rerank.library.library import Library
from rerank.runtime.executor import Mapped


def duplicates(library: Library, config: Config, mapped: Mapped) -> list[Group]:
    """Return the groups among the indexed tracks, in the order of their first names."""
    if (index := library.index()) is None:
        return []

    collection = Collection(library, index)
    names, profile = collection.names, collection.profile
    findings = {pair: relations.identical(profile(pair[0])) for pair in collection.twins.items()}

    def search(number: int) -> tuple[int, int, list[Link]]:
        """Return a track's number of frames, how many of them are audible, and its links."""
        sound = int(relations.audible(own := profile(number), config.duplicates).sum())
        return own.frames, sound, collection.links(number, config.duplicates.links)

    searched = dict(mapped(search, [it for it in names if it not in collection.twins], "searching"))
    pairs = Pairs(
        (link for *_, links in searched.values() for link in links),
        {number: frames for number, (frames, *_) in searched.items()},
        {number: sound for number, (_, sound, _) in searched.items()},
        config.duplicates,
    )

    def compare(pair: Pair) -> Finding | None:
        (first, second), suggested = map(profile, pair), pairs.offsets(pair)
        passages = common_passages(first, second, suggested, config)
        finding = relations.relate(first, second, passages, config) if passages else None
        lines = versions.lines_of(first, second, passages, suggested, config)
        if not lines and not (finding and finding.relation == "same"):
            return finding
        one, other = (
            versions.Side(library.track(names[it]).name, profile(it), library.audio(names[it]))
            for it in pair
        )
        finding = (lines and versions.as_versions(one, other, lines, config)) or finding
        if finding and finding.relation == "same":
            return losses.checked(finding, one, other, passages, config)
        return finding

    same = set[Pair]()
    while chosen := pairs.next_round(same):
        for (one, other), finding in mapped(compare, chosen, "comparing"):
            if finding and finding.is_turned:
                findings[other, one] = finding.turned()
            elif finding:
                findings[one, other] = finding
            if finding and finding.relation == "same":
                same.add((one, other))

    def member(number: int) -> Member:
        name, duration_s = names[number], relations.seconds_of(profile(number).frames - 1)
        return Member(
            **vars(library.track(name)), duration_s=duration_s, **facts_of(library.audio(name))
        )

    copies = (pair for pair, each in findings.items() if each.relation == "same" or each.is_checked)
    files = {it: path for pair in copies for it in pair if (path := library.audio(names[it]))}
    measured = mapped(lambda it: quality_of(files[it], config.duplicates), list(files), "judging")
    qualities = {number: quality for number, quality in measured if quality}
    groups = (_group(part, member, qualities, config) for part in _linked(findings))
    return sorted(groups, key=lambda each: each.names)


def _linked(findings: dict[Pair, Finding]) -> Iterable[dict[Pair, Finding]]:
    sets = DisjointSet(track for pair in findings for track in pair)
    for pair in findings:
        sets.merge(*pair)
    parts: dict[int, dict[Pair, Finding]] = defaultdict(dict)
    for pair, finding in findings.items():
        parts[sets[pair[0]]][pair] = finding
    return parts.values()


def _group(
    findings: dict[Pair, Finding],
    member: Callable[[int], Member],
    qualities: dict[int, Quality],
    config: Config,
) -> Group:
    members = {track: member(track) for track in {track for pair in findings for track in pair}}
    ranks = {track: (-it.duration_s, it.database or "", it.name) for track, it in members.items()}
    order = sorted(members, key=ranks.__getitem__)
    places = {track: place for place, track in enumerate(order)}
    overlaps = [
        Overlap(places[first], places[second], finding.relation, finding.passages, finding.more)
        for (first, second), finding in findings.items()
    ]
    overlaps.sort(key=lambda overlap: (overlap.first, overlap.second))
    tracks = tuple(map(members.__getitem__, order))
    same = [(each.first, each.second) for each in overlaps if each.relation == "same"]
    inside = [(places[a], places[b]) for (a, b), each in findings.items() if each.is_checked]
    known = {places[track]: qualities[track] for track in order if track in qualities}
    spare = sorted(
        redundant(tracks, known, same, inside, config.duplicates), key=lambda it: it.track
    )
    return Group(tracks, tuple(overlaps), tuple(spare))
