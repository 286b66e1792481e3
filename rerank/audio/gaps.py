"""Put silence where a file's clock runs on without sound, and say so."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from rerank.audio.choice import Choice
from rerank.audio.decoders import Block

_WORTH_A_NOTICE_S = 0.1  # the sound of most videos starts a few hundredths after the picture
_NOTICES = 3
_SILENCE_FRAMES = 1 << 16


def filled(blocks: Iterable[Block], name: str, choice: Choice) -> Iterator[Block]:
    """Yield the blocks, each after blocks of silence as long as its gap.

    The first few gaps get a notice each as they come, and the rest share one at the end.
    """
    time_s, told, untold = 0.0, 0, []
    for block in blocks:
        if missing := round(block.gap_s * block.rate_hz):
            gap = time_s, missing / block.rate_hz
            choice.on_gap(*gap)
            if told == _NOTICES:
                untold.append(gap)
            elif notice := notice_of_gaps(name, [gap]):
                choice.notify(notice)
                told += 1
            for start in range(0, missing, _SILENCE_FRAMES):
                shape = min(_SILENCE_FRAMES, missing - start), block.samples.shape[1]
                yield Block(np.zeros(shape, np.float32), block.rate_hz, block.claimed_s)
        time_s += (missing + len(block.samples)) / block.rate_hz
        yield block
    if notice := notice_of_gaps(name, untold):
        choice.notify(notice)


def notice_of_gaps(name: str, gaps: Sequence[tuple[float, float]]) -> str | None:
    """Return one line on these gaps, each a start and a length, or None if they are too slight."""
    total_s = sum(length_s for _, length_s in gaps)
    if total_s < _WORTH_A_NOTICE_S:
        return None
    places = f" in {len(gaps):,} places" if len(gaps) > 1 else ""
    return (
        f"{name}: has no sound for {total_s:.1f} s{places} from {gaps[0][0]:.1f} s; "
        "that was filled with silence, so that times are those that a player shows"
    )
