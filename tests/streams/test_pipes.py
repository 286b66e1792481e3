import io
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import closing, contextmanager, suppress

import numpy as np
import pytest
from audio_writing import encode
from station import RATE_HZ, hiss, wav

from rerank.audio import read_audio, sources
from rerank.errors import AudioError
from rerank.streams import relay
from rerank.streams.pipes import is_live, listen
from rerank.streams.reception import Reception

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs FIFOs and signals")


@contextmanager
def pipe(content, *, stays_open=False):
    """A pipe's reading end. One that stays open fails the test if it is waited on for a minute."""
    reading, writing = os.pipe()
    done, waited = threading.Event(), []

    def feed():
        with suppress(BrokenPipeError), os.fdopen(writing, "wb") as file:
            file.write(content)
            file.flush()
            waited.append(stays_open and not done.wait(60))

    threading.Thread(target=feed, daemon=True).start()
    with os.fdopen(reading, "rb") as file:
        yield file
    done.set()
    assert not any(waited), "sound was held back until the pipe closed"


def heard(content):
    with pipe(content) as file:
        return np.concatenate(list(listen(file, RATE_HZ)))


def test_only_what_cannot_be_read_twice_is_live(tmp_path):
    (path := tmp_path / "a.wav").write_bytes(wav(hiss(1)))
    ours, theirs = socket.socketpair()
    with pipe(b"") as piped, path.open("rb") as file, ours, theirs, ours.makefile("rb") as line:
        assert is_live(piped) and is_live(line)
        still = [path, str(path), file, io.BytesIO(), (hiss(1), RATE_HZ), tmp_path / "no", "\0"]
        assert not any(map(is_live, still))


@posix_only
def test_a_fifo_is_listened_to_by_its_path(tmp_path):
    os.mkfifo(path := tmp_path / "fifo")
    threading.Thread(target=path.write_bytes, args=[wav(hiss(2))], daemon=True).start()
    assert is_live(path)
    assert np.array_equal(np.concatenate(list(listen(path, RATE_HZ))), hiss(2))


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        *[("a.wav", "pcm_s16le"), ("a.mp3", "libmp3lame"), ("a.aac", "aac"), ("a.opus", "libopus")],
        *[("a.ts", "mp2"), ("a.ts", "aac"), ("a.webm", "libopus"), ("a.flac", "flac")],
    ],
)
def test_an_open_pipe_gives_nearly_all_that_was_sent(tmp_path, name, codec):
    content, count = encode(tmp_path / name, codec, seconds=4).read_bytes(), 0
    with pipe(content, stays_open=True) as file, closing(listen(file, 11025)) as pieces:
        while count < (2.8 if codec == "flac" else 3.7) * 11025:  # ten frames of FLAC wait
            piece = next(pieces)
            assert (piece.dtype, piece.ndim) == (np.float32, 1)
            count += len(piece)


@pytest.mark.parametrize("claimed_bytes", [0, 1000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_no_length_in_a_header_ends_the_stream(claimed_bytes, monkeypatch):
    monkeypatch.setattr(sources, "MAX_HOURS", 1 / 3600)
    assert np.array_equal(heard(wav(hiss(3), claimed_bytes)), hiss(3))


def test_a_chained_ogg_may_change_its_codec_rate_and_channels(tmp_path):
    links = [
        encode(tmp_path / "a.ogg", "libopus"),
        encode(tmp_path / "b.ogg", "flac", rate_hz=22050, layout="mono"),
        encode(tmp_path / "c.ogg", "libopus", layout="mono"),
    ]
    expected = np.concatenate([read_audio(link, RATE_HZ) for link in links])
    assert heard(b"".join(link.read_bytes() for link in links)) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("flags", ["", "faststart", "frag_keyframe+empty_moov"])
@pytest.mark.slow
def test_an_mp4_is_read_wherever_its_index_is(tmp_path, flags):
    options = {"movflags": flags} if flags else {}
    path = encode(tmp_path / "a.m4a", "aac", seconds=20, options=options)
    assert heard(path.read_bytes()) == pytest.approx(read_audio(path, RATE_HZ), abs=1e-3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"words " * 999, "not audio"), (b"OggS" + bytes(99), "not audio")],
    ids=["nothing", "text", "ogg"],
)
def test_a_pipe_without_sound_gets_one_line(content, cause):
    with pytest.raises(AudioError, match=f"^-: .*{cause}.*; "):
        heard(content)


def test_a_fast_sender_waits_and_a_slow_listener_gets_the_whole_backlog():
    full, second = threading.Event(), np.ones(RATE_HZ, np.float32)

    def receive(_):
        for number in range(10 * relay.BACKLOG_S):
            if number == relay.BACKLOG_S:
                full.set()
            yield second

    pieces = relay.relay(receive, RATE_HZ, "fast", Reception())
    sizes = [len(piece) // RATE_HZ for piece in pieces if full.wait(60)]
    assert sum(sizes) == 10 * relay.BACKLOG_S
    assert relay.BACKLOG_S / 2 <= max(sizes) <= relay.BACKLOG_S


@posix_only
def test_ctrl_c_ends_the_process_cleanly_while_the_pipe_is_open():
    script = """
import signal, sys
from rerank.streams.pipes import listen
signal.signal(signal.SIGINT, signal.default_int_handler)
pieces = listen(sys.stdin.buffer, 11025)
try:
    for piece in pieces:
        print(flush=True)
except KeyboardInterrupt:
    sys.exit(130)
"""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        child.stdin.write(wav(hiss(9)))
        child.stdin.flush()
        child.stdout.readline()
        child.send_signal(signal.SIGINT)
        assert (child.wait(60), child.stderr.read()) == (130, b"")
