"""What every step of a search is given."""

from dataclasses import dataclass

from rerank.config import Config
from rerank.library.library import Library
from rerank.options import Options
from rerank.runtime.threads import Mapper


@dataclass(frozen=True)
class Context:
    """The references, the user's options, and a `map` that may use several threads."""

    library: Library
    options: Options
    map: Mapper = map

    @property
    def config(self) -> Config:
        return self.options.config

    @property
    def rescues(self) -> bool:
        """Whether tracks outside the fingerprinter's shortlist are looked for."""
        return self.options.rescue and self.options.scorer != "paper"

    @property
    def tracks(self) -> int:
        """The size of the collection."""
        return len(self.library.signatures)
