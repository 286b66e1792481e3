import base64
import re
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest
from station import OK, RATE_HZ, Station, hiss, until_hung_up, wav

from rerank.errors import AudioError
from rerank.streams import airtime, radio, transport
from rerank.streams.radio import tune_in
from rerank.streams.reception import Reception

NEWLINE = b"\r\n"
BUSY = b"HTTP/1.0 503 Busy\r\n\r\n"


@pytest.fixture
def station(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(radio, "FIRST_RETRY_S", 0.05)
    with ExitStack() as stack:
        yield lambda *answers: stack.enter_context(closing(Station(*answers)))


def whole(body, status=b"HTTP/1.1 200 OK\r\nConnection: close"):
    return b"%s\r\nContent-Length: %d\r\n\r\n%s" % (status, len(body), body)


def moved(address):
    return f"HTTP/1.0 302 Found\r\nLocation: {address}\r\n\r\n".encode()


def heard(address):
    return np.concatenate(list(tune_in(address, RATE_HZ)))


@pytest.mark.parametrize(
    "answer",
    [
        whole(SOUND := wav(hiss(2))),
        whole(SOUND, b"ICY 200 OK\r\nicy-name:Caf\xe9"),
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n"
        % (len(SOUND), SOUND),
    ],
    ids=["http", "shoutcast", "chunked"],
)
def test_a_finite_resource_simply_ends(station, answer, caplog):
    assert np.array_equal(heard(station(answer).address), hiss(2))
    assert not caplog.records


@pytest.mark.parametrize("text", ["{}\n", "#EXTM3U\r\n{}\r\n", "[playlist]\nTitle1=A\nFile1={}\n"])
def test_a_playlist_leads_to_its_stream(station, text):
    playlist = text.format(station(whole(SOUND)).address).encode()
    assert np.array_equal(heard(station(whole(playlist)).address), hiss(2))


def test_a_server_may_hang_up_on_a_connection_that_it_kept_alive(station):
    kept_alive = whole(b"#EXTM3U\n/sound\n", b"HTTP/1.1 200 OK")
    server = station([kept_alive, until_hung_up], whole(SOUND))
    assert np.array_equal(heard(server.address), hiss(2))


def test_a_password_goes_only_to_the_server_that_it_is_for(station):
    other = station(whole(SOUND))
    first = station(moved("/elsewhere"), moved(other.address))
    assert np.array_equal(heard(f"http://me:s%40cret@{first.host}/é 1"), hiss(2))
    login = base64.b64encode(b"me:s@cret").decode()
    assert [login in request for request in first.requests + other.requests] == [True, True, False]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"HTTP/1.0 404 Not Found\r\n\r\n", "404 Not Found"),
        (b"ICY 401 Unauthorized\r\n\r\n", "password"),
        (b"hello\r\n", "does not speak HTTP"),
        (b"", "cannot connect"),
        (whole(b"<html>Listen live</html>"), "no audio"),
        (b"ICY 401 Service Unavailable\r\n\r\n", "off the air"),
        (b"HTTP/1.0 403 Forbidden\r\n\r\n", "is full"),
        (b"HTTP/1.0 503 Busy\r\nRetry-After: 0\r\n\r\n", "busy"),
        (whole(b'#EXTM3U\n#EXT-X-KEY:METHOD=AES-128,URI="k"\n#EXTINF:4,\na.ts\n'), "encrypted"),
        (whole(b"#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\nhttp://[a"), "malformed"),
        (whole(b"#EXTM3U\nfile:///no/such.wav\n"), "only http"),
        (whole(b"#EXTM3U\n/again\n"), "lead only to others"),
        (moved("file:///no/such.wav"), "only http"),
        (whole(SOUND, b"HTTP/1.0 200 OK\r\nAccept-Ranges: bytes")[:-999], "broke off"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_first_failure_is_one_line_without_secrets(station, answer, cause):
    host = station(answer).host
    with pytest.raises(AudioError, match=f"^{host}/a: .*{cause}") as failure:
        heard(f"http://me:secret@{host}/a?key=secret")
    assert "secret" not in str(failure.value) and "\n" not in str(failure.value)


def chunked(body):
    head = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
    return head + b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)


LONG = wav(hiss(70))


@pytest.mark.parametrize(
    "answers",
    [
        [OK + LONG],
        [OK + LONG[:50_000], OK + LONG],
        [whole(LONG)[:50_001], whole(LONG)[:9_000], whole(LONG)[:1_100_000], whole(LONG)],
        [whole(LONG)[:50_000], BUSY, whole(LONG)],
    ],
    ids=["no length", "no length, broken", "broken thrice", "broken, then busy"],
)
def test_a_file_is_heard_once_however_often_it_is_fetched(station, answers, caplog):
    assert np.array_equal(heard(station(*answers).address), hiss(70))
    assert not caplog.records


def test_a_chunked_station_that_closes_is_heard_again(station):
    sound = heard(station(chunked(SOUND), whole(wav(hiss(3, seed=1)))).address)
    assert np.array_equal(sound[sound != 0], np.concatenate([hiss(2), hiss(3, seed=1)]))


def test_a_pre_roll_is_heard_once(station):
    on_air = [np.concatenate([hiss(8, seed=9), hiss(2, seed)]) for seed in (1, 2)]
    sound = heard(
        station(OK + wav(np.append(on_air[0], hiss(1, 3))), whole(wav(on_air[1]))).address
    )
    assert np.array_equal(sound[sound != 0], np.concatenate([on_air[0], hiss(1, 3), hiss(2, 2)]))


def test_a_connection_of_a_moment_loses_nothing_of_the_next(station):
    parts = hiss(2), hiss(0.3, seed=1), hiss(3, seed=2)
    sound = heard(station(OK + wav(parts[0]), OK + wav(parts[1]), whole(wav(parts[2]))).address)
    assert np.array_equal(sound[sound != 0], np.concatenate(parts))


def test_a_stations_off_air_message_does_not_end_it(station, monkeypatch):
    monkeypatch.setattr(radio, "GIVE_UP_S", 0.2)
    live = b"HTTP/1.0 200 OK\r\nicy-name: a\r\n\r\n" + SOUND
    with pytest.raises(AudioError, match="gave up"):
        heard(station(live, whole(wav(hiss(1, seed=1)))).address)


def test_a_playlists_next_mirror_is_tried(station):
    mirrors = [station(each).address for each in (BUSY, OK, whole(SOUND))]
    assert np.array_equal(heard(station(whole("\n".join(mirrors).encode())).address), hiss(2))


def test_retry_after_is_waited_out(station, monkeypatch):
    pauses_s = []
    monkeypatch.setattr(radio._Tuner, "_pause", lambda _, seconds: pauses_s.append(seconds) or ())
    busy = b"HTTP/1.0 503 Busy\r\nRetry-After: %d\r\n\r\n"
    heard(station(busy % 7, OK + SOUND, busy % 120, whole(wav(hiss(1, seed=1)))).address)
    assert pauses_s == [7, 0.05, 120]


def test_a_proxy_is_used(station, monkeypatch):
    proxy = station(whole(SOUND))
    monkeypatch.setenv("http_proxy", f"http://{proxy.host}")
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.delenv("NO_PROXY", raising=False)
    assert np.array_equal(heard("http://127.0.0.1:1/live"), hiss(2))
    assert proxy.requests[0].startswith("GET http://127.0.0.1:1/live ")


@pytest.mark.slow
def test_sound_that_a_stall_holds_in_the_decoder_is_dated_by_its_arrival(station, monkeypatch):
    monkeypatch.setattr(transport, "STALL_S", 4)
    reception, sent = Reception(), []
    address = station([lambda *_: sent.append(time.time()), OK + SOUND, until_hung_up]).address
    with closing(tune_in(address, RATE_HZ, reception=reception)) as pieces:
        while reception.position_s < 1.9:
            next(pieces)
        assert reception.time_at(2) < sent[0] + transport.STALL_S / 2


def test_a_file_is_not_a_station(tmp_path):
    (path := tmp_path / "a.wav").write_bytes(SOUND)
    with pytest.raises(AudioError, match="only http"):
        heard(path.as_uri())


@pytest.mark.parametrize("ending", [[], [until_hung_up]], ids=["dropped", "stalled"])
@pytest.mark.slow
def test_a_gap_is_filled_with_silence_and_reported_once(station, ending, caplog, monkeypatch):
    monkeypatch.setattr(transport, "STALL_S", 2)
    sound = heard(station([OK + SOUND, *ending], BUSY, whole(wav(hiss(3, seed=1)))).address)
    gap = len(sound) - 5 * RATE_HZ
    assert gap > 0
    assert np.array_equal(sound, np.concatenate([hiss(2), np.zeros(gap), hiss(3, seed=1)]))
    (warning,) = caplog.messages
    times_s = [float(time_s) for time_s in re.findall(r"([\d.]+) s\b", warning)]
    assert times_s == pytest.approx([2, 2 + gap / RATE_HZ], abs=0.051)


def test_a_long_outage_gives_silence_and_at_last_one_line(station, monkeypatch):
    monkeypatch.setattr(radio, "GIVE_UP_S", 0.3)
    monkeypatch.setattr(airtime, "_SILENCE_LAG_S", 0)
    pieces = []
    with pytest.raises(AudioError, match=r"gave up after .* 503"):
        for piece in tune_in(station(OK + SOUND, BUSY).address, RATE_HZ):
            pieces.append(piece)
    after = np.concatenate(pieces)[2 * RATE_HZ :]
    assert len(after) and not after.any()


def test_closing_hangs_up(station, monkeypatch):
    monkeypatch.setattr(transport, "STALL_S", 2)
    server = station([OK + LONG[:200_000], until_hung_up])
    with closing(tune_in(server.address, RATE_HZ)) as pieces:
        next(pieces)
    assert server.answered.acquire(timeout=60)
