import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rerank.config import Config
from rerank.follow.spans import Span
from rerank.monitor.buffer import Chunker
from rerank.monitor.unidentified import Remainder
from rerank.profiles.spectra import RATE_HZ
from rerank.results import Play

KINDS = st.sampled_from(["unknown", "silence", "outage", "play"])
HISS = np.random.default_rng(0).normal(0, 0.1, 70 * RATE_HZ).astype(np.float32)


def listed(parts):
    """Run a programme of (kind, seconds). A play is open from 8 s in until 15 s after its end."""
    edges = np.cumsum([0, *(seconds for _, seconds in parts)]).tolist()
    spans = [(kind, Span(*edges[n : n + 2])) for n, (kind, _) in enumerate(parts)]
    gains = {"silence": 0.01, "outage": 0}
    chunker, remainder, found = Chunker(RATE_HZ), Remainder(Config().unidentified), []
    sound = np.concatenate([HISS[: it * RATE_HZ] * gains.get(kind, 1) for kind, it in parts])
    chunks, plays = [*chunker.add(sound), *chunker.flush()], [s for k, s in spans if k == "play"]
    for chunk in chunks:
        remainder.add(chunk)
        now_s, is_last = chunk.window_start_s + 7, chunk is chunks[-1]
        ended = [each for each in plays if is_last or each.end_s + 15 < now_s]
        plays = [each for each in plays if each not in ended]
        remainder.take_out(Play("", "", "ended", *each, 0, 0, 1) for each in ended)
        coming = [each.within(Span(0, now_s)) for each in plays if each.start_s + 8 < now_s]
        outages = [span for kind, span in spans if kind == "outage"]
        stretches = remainder.stretches(outages, coming, is_last=is_last)
        found += [(each.kind, *each.span) for each in stretches if each.is_final]
    return sorted(found, key=lambda each: each[1]), [(k, *s) for k, s in spans if k != "play"]


@settings(max_examples=30)
@given(st.lists(st.tuples(KINDS, st.integers(7, 70)), min_size=1, max_size=7))
def test_each_stretch_is_given_once_with_its_edges(parts):
    parts = [each for n, each in enumerate(parts) if not n or parts[n - 1][0] != each[0]]
    found, expected = listed(parts)
    assert found == [pytest.approx(each, abs=0.5) for each in expected]


def test_a_pause_is_no_silence_and_a_link_between_plays_is_not_listed():
    parts = [("unknown", 9), ("silence", 3), ("unknown", 30), ("play", 9), ("unknown", 3)]
    assert listed([*parts, ("play", 9)])[0] == [("unknown", 0, 42)]
