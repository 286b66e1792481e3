"""The stored tracks as `duplicates` and `repeats` see them: numbered, with profiles and links."""

import numpy as np

from rerank.config.duplicates import LinkConfig
from rerank.duplicates.files import one_name_a_file
from rerank.duplicates.links import Link, links_of
from rerank.index.manifest import Index
from rerank.library.library import Library
from rerank.profiles.profile import Profile


class Collection:
    """The tracks of an index whose files can be compared, each under a number of its own.

    Files with the same bytes are one track of the index. The first keeps that track's number. Each
    later one gets a number beyond the index's, and `twins` leads from there to the first.
    """

    def __init__(self, library: Library, index: Index) -> None:
        self.library, self._ivf, indexed = library, index.ivf, library.indexed(index)
        self.names: dict[int, str] = {}
        self.twins: dict[int, int] = {}
        for spare, name in enumerate(sorted(one_name_a_file(library, indexed)), len(index.rows)):
            if indexed[name] in self.names:
                self.twins[spare] = indexed[name]
            self.names[spare if spare in self.twins else indexed[name]] = name
        # An index keeps removed tracks until it is rebuilt.
        self._is_listed = np.isin(np.arange(len(index.rows)), list(self.names))

    def profile(self, track: int) -> Profile:
        stored = self.library.cached_profile(self.names[track])
        assert stored is not None
        return stored

    def links(self, track: int, config: LinkConfig, frames: range | None = None) -> list[Link]:
        """Return the links from a track, or from some of its frames, to the collection's tracks."""
        return links_of(self.profile(track), track, self._ivf, self._is_listed, config, frames)
