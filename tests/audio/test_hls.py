import http.server
import threading
from contextlib import ExitStack

import numpy as np
import pytest
from station import RATE_HZ, hiss, pcm, wav

from rerank.audio import hls, radio, transport
from rerank.audio.radio import tune_in
from rerank.audio.reception import Reception
from rerank.errors import AudioError

SOUND = hiss(24)
PARTS = [pcm(each) for each in np.split(SOUND, 12)]
FILES = {"/head": wav(SOUND[:0]), "/all": b"".join(PARTS)}
FILES |= {f"/{n}": b"ID3\4\0\0\0\0\0\3abc" + part for n, part in enumerate(PARTS)}


def playlist(numbers, *, ends=False, first=None):
    """Segments of 2 s. A WAV header stands where fragments of MP4 have theirs."""
    lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:2", '#EXT-X-MAP:URI="head"']
    lines += [f"#EXT-X-MEDIA-SEQUENCE:{numbers[0] if first is None else first}"]
    lines += [f"#EXTINF:2,\n{number}" for number in numbers]
    return "\n".join([*lines, *["#EXT-X-ENDLIST"] * ends]).encode()


@pytest.fixture
def heard(monkeypatch):
    """Gives the sound and the outages. Each request for /live gets the next of its answers."""
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(radio, "FIRST_RETRY_S", 0.01)
    monkeypatch.setattr(hls, "POLL_S", 0.01)

    def listened(answers, files=FILES, path="/live"):
        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                body = answers.pop(0) if self.path == "/live" else files.get(self.path)
                self.send_response(200 if body else 404)
                self.send_header("Content-Length", len(body or b""))
                self.end_headers()
                self.wfile.write(body or b"")

            def log_message(self, *_):
                pass

        server = stack.enter_context(http.server.HTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        stack.callback(server.shutdown)
        address, reception = f"http://127.0.0.1:{server.server_port}{path}", Reception()
        return np.concatenate(list(tune_in(address, RATE_HZ, reception=reception))), reception

    with ExitStack() as stack:
        yield listened


def without(*spans_s):
    sound = SOUND.copy()
    for start_s, end_s in spans_s:
        sound[start_s * RATE_HZ : end_s * RATE_HZ] = 0
    return sound


def test_a_sliding_playlist_gives_each_segment_once(heard):
    answers = [playlist(range(3)), playlist(range(3)), None, playlist(range(2, 12), ends=True)]
    sound, reception = heard(answers)
    assert np.array_equal(sound, SOUND)
    assert (reception.outages, reception.time_at(0) is None) == ([], False)


def test_lost_segments_keep_the_clock_true(heard):
    files = {name: body for name, body in FILES.items() if name not in ("/1", "/8", "/9")}
    sound, reception = heard([playlist(range(3)), playlist(range(5, 12), ends=True)], files)
    lost_s = [(2, 4), (6, 10), (16, 20)]
    assert reception.outages == list(map(pytest.approx, lost_s))
    assert np.array_equal(sound, without(*lost_s))


def test_it_keeps_its_place_through_a_new_connection(heard, monkeypatch):
    monkeypatch.setattr(transport, "STALL_S", 1)
    busy = hls.Unreachable("busy", retry_after_s=0.01)
    reload, failures = hls.Follower._reload, [busy]

    def failing_once(follower):
        if failures:
            raise failures.pop()
        reload(follower)

    monkeypatch.setattr(hls.Follower, "_reload", failing_once)
    sound, _ = heard([playlist(range(3)), playlist(range(4, 12), ends=True)])
    assert np.array_equal(sound, without((6, 8)))


def test_a_playlist_that_grows_while_its_segments_are_refused_is_a_failure(heard, monkeypatch):
    monkeypatch.setattr(hls.Follower, "_is_long_ago", lambda follower, then: True)
    with pytest.raises(AudioError, match="for a segment, the server answered 404"):
        heard([playlist(range(3))], files={})


def test_a_master_playlist_leads_to_its_sound_and_a_whole_one_has_no_time_of_day(heard):
    master = b"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=900000\nfilm\n"
    master += b"#EXT-X-STREAM-INF:BANDWIDTH=96000\nlive\n#EXT-X-STREAM-INF:BANDWIDTH=9000\npoor\n"
    sound, reception = heard([playlist(range(12), ends=True)], FILES | {"/m": master}, "/m")
    assert np.array_equal(sound, SOUND)
    assert reception.time_at(0) is None


def test_segments_may_be_ranges_of_one_file(heard):
    ranges = f"#EXTINF:2,\n#EXT-X-BYTERANGE:{len(PARTS[0])}\nall\n" * 12
    sound, _ = heard([f'#EXTM3U\n#EXT-X-MAP:URI="head"\n{ranges}#EXT-X-ENDLIST'.encode()])
    assert np.array_equal(sound, SOUND)


@pytest.mark.parametrize(
    ("first", "elapsed_s", "expected_s"),
    [(98, 2, [2]), (103, 12, [6, 2, 2, 2]), (98, 60, [58, 2]), (0, 60, [54, 2, 2, 2]), (95, 2, [])],
    ids=["on time", "rolled off", "the encoder paused", "numbered afresh", "a stale copy"],
)
def test_what_was_missed_goes_by_the_numbers_unless_the_clock_disagrees(
    first, elapsed_s, expected_s
):
    listed = hls._parsed(playlist(range(3), first=first).decode(), "http://127.0.0.1/")
    assert [each.duration_s for each in hls._since(listed, 100, elapsed_s)] == expected_s
