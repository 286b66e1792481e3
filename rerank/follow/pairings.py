"""A whole file as one side of a pairing. Its samples wait on disk, so that memory stays flat."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rerank.audio import Choice, Samples, Source, label, stream
from rerank.audio.choice import MAIN_STREAM
from rerank.config import Config
from rerank.errors import RerankError
from rerank.follow.reading import Pairing
from rerank.follow.spans import Span
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import RATE_HZ
from rerank.runtime.spool import Spool, open_spool


@contextmanager
def paired(
    source: Source, profile: Profile, config: Config, choice: Choice = MAIN_STREAM
) -> Iterator[Pairing]:
    """Decode a source, and yield it beside a profile. Raises a RerankError if that fails."""
    with open_spool() as spool:
        for _ in kept(stream(source, RATE_HZ, choice), spool, label(source)):
            pass
        yield Pairing(spool.__getitem__, Span(0, len(spool) / RATE_HZ), profile, config)


def kept(pieces: Iterable[Samples], spool: Spool, name: str) -> Iterator[Samples]:
    """Yield the pieces, each once it is in the spool. Raises a RerankError if that is full."""
    for samples in pieces:
        try:
            spool.append(samples)
        except OSError as error:
            raise RerankError(
                f"{name}: its sound cannot be kept in {tempfile.gettempdir()} "
                f"({error.strerror}); make room there, or set TMPDIR"
            ) from None
        yield samples
