"""One shortlist from several fingerprinters, as if their databases were one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rerank.adapters.audfprint import Audfprint
from rerank.adapters.protocol import Fingerprinter, Hit
from rerank.audio import Samples, resample
from rerank.errors import RerankError


@dataclass(frozen=True)
class Joined:
    """`name_of(n, stored)` is what a track of member `n` is called among all of them."""

    members: Sequence[Fingerprinter]
    name_of: Callable[[int, str], str]

    @property
    def rate_hz(self) -> int:
        return max(member.rate_hz for member in self.members)

    @property
    def batch_size(self) -> int:
        return max(member.batch_size for member in self.members)

    def shortlists(self, queries: Sequence[Samples], top: int) -> list[list[Hit] | RerankError]:
        """If one member fails on a query, so do all: an answer without it could be wrong."""
        return self._of_all(queries, top, stock=False)

    def stock_shortlists(
        self, queries: Sequence[Samples], top: int = 16
    ) -> list[list[Hit] | RerankError]:
        return self._of_all(queries, top, stock=True)

    def _of_all(
        self, queries: Sequence[Samples], top: int, *, stock: bool
    ) -> list[list[Hit] | RerankError]:
        found = []
        for member in self.members:
            audio = [resample(each, self.rate_hz, member.rate_hz) for each in queries]
            found.append((member.stock_shortlists if stock else member.shortlists)(audio, top))
        merged: list[list[Hit] | RerankError] = []
        for outcomes in zip(*found, strict=True):
            errors = [each for each in outcomes if isinstance(each, RerankError)]
            lists = [each for each in outcomes if not isinstance(each, RerankError)]
            merged.append(errors[0] if errors else self._merged(lists, top))
        return merged

    def fingerprint_shortlist(
        self, path: Path, top: int, *, stock: bool = False
    ) -> list[Hit] | None:
        """That of an `.afpt` or `.afpk` file, among the members that are Audfprint's."""
        found = [
            member.fingerprint_shortlist(path, top, stock=stock)
            if isinstance(member, Audfprint)
            else None
            for member in self.members
        ]
        if all(hits is None for hits in found):
            return None
        lists = [hits or [] for hits in found]
        return self._merged(lists, top + sum(len(hits[top:]) for hits in lists))

    def _merged(self, lists: list[list[Hit]], top: int) -> list[Hit]:
        """By their counts. Each member's best gets a place, since engines count differently."""
        ranked = [
            (rank > 0, hit.renamed(self.name_of(member, hit.name)))
            for member, hits in enumerate(lists)
            for rank, hit in enumerate(hits)
        ]
        ranked.sort(key=lambda each: (each[0], -each[1].count))
        return sorted((hit for _, hit in ranked[:top]), key=lambda hit: -hit.count)
