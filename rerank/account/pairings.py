"""A whole file as one side of a pairing. Its samples wait on disk, so that memory stays flat."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from rerank.account.reading import Pairing
from rerank.account.spans import Span
from rerank.audio import Choice, Source, label, stream
from rerank.audio.choice import MAIN_STREAM
from rerank.config import Config
from rerank.errors import RerankError
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import RATE_HZ
from rerank.runtime.spool import open_spool


@contextmanager
def paired(
    source: Source, profile: Profile, config: Config, choice: Choice = MAIN_STREAM
) -> Iterator[Pairing]:
    """Decode a source, and yield it beside a profile. Raises a RerankError if that fails."""
    with open_spool() as spool:
        try:
            for samples in stream(source, RATE_HZ, choice):
                spool.append(samples)
        except OSError as error:
            raise RerankError(
                f"{label(source)}: its sound cannot be kept in {tempfile.gettempdir()} "
                f"({error.strerror}); make room there, or set TMPDIR"
            ) from None
        yield Pairing(spool.__getitem__, Span(0, len(spool) / RATE_HZ), profile, config)
