"""From a library's index to its groups of duplicates."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TypeAlias

from scipy.cluster.hierarchy import DisjointSet

from rerank.config import Config
from rerank.duplicates import losses, relations, versions
from rerank.duplicates.files import facts_of, one_name_a_file
from rerank.duplicates.links import Link, links_of
from rerank.duplicates.pairing import Pair, Pairs
from rerank.duplicates.passages import common_passages
from rerank.duplicates.quality import Quality, quality_of, redundant
from rerank.duplicates.relations import Finding
from rerank.duplicates.results import Group, Member, Overlap
from rerank.library.library import Library
from rerank.profiles.profile import Profile
from rerank.runtime.executor import Mapped

_Pair: TypeAlias = tuple[str, str]


def duplicates(library: Library, config: Config, mapped: Mapped) -> list[Group]:
    """Return the groups among the indexed tracks, in the order of their first names."""
    if (index := library.index()) is None:
        return []

    def profile(name: str) -> Profile:
        stored = library.cached_profile(name)
        assert stored is not None
        return stored

    # Files with the same bytes are one track of the index. The first stands for them all.
    names: dict[int, str] = {}
    findings: dict[_Pair, Finding] = {}
    indexed = library.indexed(index)
    for name in sorted(one_name_a_file(library, indexed)):
        if names.setdefault(number := indexed[name], name) != name:
            findings[name, names[number]] = relations.identical(profile(name))

    def search(number: int) -> tuple[int, int, list[Link]]:
        """Return a track's number of frames, how many of them are audible, and its links."""
        own = profile(names[number])
        links = links_of(own, number, index.ivf, config.duplicates.links)
        sound = int(relations.audible(own, config.duplicates).sum())
        return own.frames, sound, [each for each in links if each.other in names]

    searched = dict(mapped(search, list(names), "searching"))
    pairs = Pairs(
        (link for *_, links in searched.values() for link in links),
        {number: frames for number, (frames, *_) in searched.items()},
        {number: sound for number, (_, sound, _) in searched.items()},
        config.duplicates,
    )

    def compare(numbers: Pair) -> Finding | None:
        pair, suggested = [names[each] for each in numbers], pairs.offsets(numbers)
        first, second = map(profile, pair)
        passages = common_passages(first, second, suggested, config)
        finding = relations.relate(first, second, passages, config) if passages else None
        lines = versions.lines_of(first, second, passages, suggested, config)
        if not lines and not (finding and finding.relation == "same"):
            return finding
        one, other = (
            versions.Side(library.track(name).name, profile(name), library.audio(name))
            for name in pair
        )
        finding = (lines and versions.as_versions(one, other, lines, config)) or finding
        if finding and finding.relation == "same":
            return losses.checked(finding, one, other, passages, config)
        return finding

    same = set[Pair]()
    while chosen := pairs.next_round(same):
        for (one, other), finding in mapped(compare, chosen, "comparing"):
            if finding and finding.is_turned:
                findings[names[other], names[one]] = finding.turned()
            elif finding:
                findings[names[one], names[other]] = finding
            if finding and finding.relation == "same":
                same.add((one, other))

    def member(name: str) -> Member:
        duration_s = relations.seconds_of(profile(name).frames - 1)
        return Member(
            **vars(library.track(name)), duration_s=duration_s, **facts_of(library.audio(name))
        )

    copies = (pair for pair, each in findings.items() if each.relation == "same" or each.is_checked)
    files = {name: path for pair in copies for name in pair if (path := library.audio(name))}
    measured = mapped(
        lambda name: quality_of(files[name], config.duplicates), list(files), "judging"
    )
    qualities = {name: quality for name, quality in measured if quality}
    groups = (_group(part, member, qualities, config) for part in _linked(findings))
    return sorted(groups, key=lambda each: each.names)


def _linked(findings: dict[_Pair, Finding]) -> Iterable[dict[_Pair, Finding]]:
    sets = DisjointSet(name for pair in findings for name in pair)
    for pair in findings:
        sets.merge(*pair)
    parts: dict[str, dict[_Pair, Finding]] = defaultdict(dict)
    for pair, finding in findings.items():
        parts[sets[pair[0]]][pair] = finding
    return parts.values()


def _group(
    findings: dict[_Pair, Finding],
    member: Callable[[str], Member],
    qualities: dict[str, Quality],
    config: Config,
) -> Group:
    members = {name: member(name) for name in {name for pair in findings for name in pair}}
    order = sorted(members, key=lambda name: (-members[name].duration_s, name))
    places = {name: place for place, name in enumerate(order)}
    overlaps = [
        Overlap(places[first], places[second], finding.relation, finding.passages, finding.more)
        for (first, second), finding in findings.items()
    ]
    overlaps.sort(key=lambda overlap: (overlap.first, overlap.second))
    tracks = tuple(map(members.__getitem__, order))
    same = [(each.first, each.second) for each in overlaps if each.relation == "same"]
    inside = [(places[a], places[b]) for (a, b), each in findings.items() if each.is_checked]
    known = {places[name]: qualities[name] for name in order if name in qualities}
    spare = sorted(
        redundant(tracks, known, same, inside, config.duplicates), key=lambda it: it.track
    )
    return Group(tracks, tuple(overlaps), tuple(spare))
