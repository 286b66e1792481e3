"""The tracks of a library that an index holds: from names to their numbers in it, and back."""

from collections.abc import Iterable, Iterator
from functools import cached_property


class IdMap(dict[str, int]):
    """Files with the same bytes are one track of the index, and so share a number."""

    def names(self, numbers: Iterable[int]) -> Iterator[str]:
        """Yield every name of these numbers, in order. One that has none is passed over."""
        first, others = self._by_number
        for number in numbers:
            if number in first:
                yield first[number]
                yield from others.get(number, ())

    @cached_property
    def _by_number(self) -> tuple[dict[int, str], dict[int, list[str]]]:
        """Each number's first name, and its others: a list for each would be slow to make."""
        first = dict(zip(reversed(self.values()), reversed(self), strict=True))
        others: dict[int, list[str]] = {}
        if len(first) < len(self):
            for name, number in self.items():
                if first[number] != name:
                    others.setdefault(number, []).append(name)
        return first, others
