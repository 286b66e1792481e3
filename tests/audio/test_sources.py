import io
import os
import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from audio_writing import encode, tones
from processes import running

from rerank.audio import duration_s, label, read_audio, sources, stream
from rerank.audio.decoders import Block
from rerank.audio.mixing import mono
from rerank.errors import AudioError

SOUND = tones(8000)


def saved(path, samples, rate_hz=8000):
    soundfile.write(path, samples, rate_hz, "FLOAT", format="WAV")
    return path


def refusal(source):
    with pytest.raises(AudioError) as caught:
        read_audio(source, 8000)
    assert str(caught.value).startswith(f"{label(source)}: ")
    return str(caught.value)


@pytest.mark.parametrize(
    ("gains", "gain"),
    [((1, 1), 1), ((1, -1), 1), ((0.5, -1), 0.75), ((1, 0), 0.5), ((0, 1), 0.5), ((1, -1, 1), 1)],
)
def test_a_side_that_is_inverted_or_silent_does_not_cancel_the_other(tmp_path, gains, gain):
    samples = read_audio(saved(tmp_path / "a.wav", np.outer(SOUND, gains)), 8000)
    np.testing.assert_allclose(samples, gain * SOUND, atol=1e-6)


def test_the_mix_keeps_its_sign_when_the_louder_side_changes():
    sound = tones(8000, 100)
    swell = np.linspace(0.5, 2, len(sound), dtype=np.float32)
    samples = read_audio((np.stack([sound, -sound * swell]), 8000), 8000)
    np.testing.assert_allclose(samples, sound * (1 + swell) / 2, atol=1e-6)


@pytest.mark.parametrize("channels", [2, 4])
@pytest.mark.parametrize("is_live", [False, True], ids=["file", "pipe"])
def test_one_inverted_item_of_a_show_is_turned_back(channels, is_live):
    sound = tones(8000, 30)
    signs = np.repeat(np.float32([1, -1, 1]), 10 * 8000)
    show = np.stack([sound, sound * signs] * (channels // 2), axis=1)
    size = 500 if is_live else 50_000
    blocks = (Block(show[at : at + size], 8000, None) for at in range(0, len(show), size))
    mixed = np.concatenate(list(mono(blocks, 8000)))
    cancelled_s = np.sum(np.abs(mixed) < 0.49 * np.abs(sound)) / 8000
    assert cancelled_s < (1 if is_live else 0.3)


def test_wide_stereo_and_a_phasey_bar_are_left_as_they_are():
    left, other = np.random.default_rng(0).normal(0, 0.1, (2, 60 * 8000)).astype(np.float32)
    right = other - 0.3 * left
    right[30 * 8000 : 35 * 8000] -= 0.7 * left[30 * 8000 : 35 * 8000]
    np.testing.assert_allclose(
        read_audio(([left, right], 8000), 8000), (left + right) / 2, atol=1e-6
    )


def test_pieces_join_into_what_one_pass_would_give(tmp_path):
    sound = tones(44100, 8)
    pieces = list(stream(saved(tmp_path / "a.wav", sound, 44100), 11025))
    assert len(pieces) > 3
    np.testing.assert_allclose(
        np.concatenate(pieces), soxr.resample(sound, 44100, 11025), atol=1e-5
    )


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 3e38])
def test_samples_that_are_not_finite_become_silence(tmp_path, channels, bad):
    sound, expected = np.stack([SOUND] * channels, 1), SOUND.copy()
    sound[[0, 5]], expected[[0, 5]] = bad, 0
    np.testing.assert_array_equal(read_audio(saved(tmp_path / "a.wav", sound), 8000), expected)
    assert np.isfinite(read_audio((sound, 8000), 11025)).all()


def test_silent_and_very_short_audio_is_passed_on(tmp_path):
    assert read_audio(saved(tmp_path / "a.wav", np.zeros((800, 2))), 4000).tolist() == [0] * 400
    assert read_audio(saved(tmp_path / "a.wav", [0.5]), 8000).tolist() == [0.5]
    assert len(read_audio(tmp_path / "a.wav", 1000)) == len(read_audio(([], 8000), 1000)) == 0


@pytest.mark.parametrize(
    "samples",
    [
        SOUND.astype(float),
        SOUND.tolist(),
        np.stack([SOUND] * 2),
        np.stack([SOUND] * 2, 1),
        (SOUND * 128 + 128).astype(np.uint8),
        (SOUND * 2**15).astype(np.int16),
        (SOUND * 2**15).astype(int).tolist(),
        (SOUND * 2**31).astype(np.int32),
        (SOUND * 2**31).astype(np.int64),
    ],
    ids=range(9),
)
def test_arrays_of_any_type_and_either_orientation(samples):
    np.testing.assert_allclose(read_audio((samples, 8000.0), 8000), SOUND, atol=0.01)
    assert duration_s((samples, 8000)) == 2


@pytest.mark.parametrize(
    "recording",
    [
        (SOUND,),
        (8000, SOUND),
        (SOUND, None),
        (SOUND, np.nan),
        (["a"], 8000),
        (SOUND[None, None], 1),
    ],
    ids=range(6),
)
def test_other_tuples_are_told_what_is_wanted(recording):
    assert "pass (samples, sample_rate)" in refusal(recording)


@pytest.mark.parametrize("rate_hz", [0, -8000, 44.1, 10**7])
def test_an_implausible_rate_is_refused(rate_hz):
    assert "not plausible" in refusal((SOUND, rate_hz))


@pytest.mark.parametrize("source", ["sys.stdin.buffer", "'/dev/stdin'"])
def test_standard_input_may_be_a_pipe_of_a_format_that_needs_seeking(tmp_path, source):
    path = encode(tmp_path / "a.m4a", "aac", seconds=1)
    reading, writing = os.pipe()
    program = f"import sys, rerank.audio as a; print(a.read_audio({source}, 8000).std())"
    with running(program, stdin=reading) as process:
        os.close(reading)
        with os.fdopen(writing, "wb") as pipe:
            pipe.write(path.read_bytes())
        assert process.communicate() == (f"{read_audio(path, 8000).std()!s}\n", "")


def test_an_open_file_is_read(tmp_path):
    content = saved(tmp_path / "a.wav", SOUND).read_bytes()
    np.testing.assert_array_equal(read_audio(io.BytesIO(content), 8000), SOUND)


@pytest.mark.parametrize(
    "name",
    ["concat:a.mp3|a.mp3", "file:a.mp3", "pipe:0", "-", "-i", "a%03d.mp3", "Я\n\udcff"],
    ids=ascii,
)
def test_a_name_is_only_ever_a_file_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    expected = read_audio(encode(tmp_path / "a.mp3", "libmp3lame", seconds=0.2), 8000)
    assert "no such file" in refusal(name)
    Path("a.mp3").rename(name)
    np.testing.assert_array_equal(read_audio(name, 8000), expected)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"audfprinthashV00" + bytes(80), "audio is needed"),
        (b"audfprintpeakV00" + bytes(80), "audio is needed"),
        (b"some words\n" * 500, "not audio"),
        (b"ID3\4\0\0\0\0\0\0" + b"some words\n" * 500, "not audio"),
        (b"RIFF\0\0\0\0WAVE", "not audio"),
        (np.random.default_rng(0).bytes(50_000), "not audio"),
    ],
    ids=range(7),
)
def test_other_files_get_a_reason_and_nothing_is_printed(tmp_path, content, cause, capfd):
    (tmp_path / "a.mp3").write_bytes(content)
    assert cause in refusal(tmp_path / "a.mp3")
    assert capfd.readouterr() == ("", "")


def test_what_is_no_file_of_sound_gets_a_reason(tmp_path):
    assert "no sound" in refusal(saved(tmp_path / "a.wav", np.zeros(0)))
    assert "directory" in refusal(tmp_path)
    assert "no such file" in refusal("a\0.wav")
    assert "too long" in refusal("a" * 5000)
    assert "is a device" in refusal(os.devnull)


def hollow_wav(path, seconds, rate_hz):
    """8-bit mono that takes no room on disk."""
    size = seconds * rate_hz
    layout = struct.pack("<IHHIIHH", 16, 1, 1, rate_hz, rate_hz, 1, 8)
    with path.open("wb") as file:
        file.write(b"RIFF%bWAVEfmt %bdata%b" % (b"\xff" * 4, layout, struct.pack("<I", size)))
        file.truncate(44 + size)
    return path


def test_the_limits_are_applied_before_any_sound_is_given(tmp_path):
    with pytest.raises(AudioError, match="limit of 48 hours"):
        next(stream(hollow_wav(tmp_path / "long.wav", 49 * 3600, 1000), 1000))
    os.truncate(tmp_path / "long.wav", 65 * 10**9)
    assert "limit of 64 GB" in refusal(tmp_path / "long.wav")


def test_a_pipe_is_held_to_the_size_limit(monkeypatch):
    monkeypatch.setattr(sources, "MAX_GIGABYTES", 0.001)
    assert "larger than the limit" in refusal(io.BytesIO(bytes(2_000_000)))


def test_streaming_never_holds_the_whole_recording(tmp_path):
    tracemalloc.start()
    try:
        sizes = [len(piece) for piece in stream(hollow_wav(tmp_path / "a.wav", 1200, 8000), 4000)]
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert sum(sizes) == 1200 * 4000
    assert peak_bytes < sum(sizes)  # a quarter of what the samples take


def test_no_file_stays_open(tmp_path):
    (tmp_path / "bad").write_bytes(b"RIFF" * 99)
    saved(tmp_path / "good", SOUND)
    before = len(list(Path("/dev/fd").iterdir()))
    for _ in range(5):
        refusal(tmp_path / "bad")
        duration_s(tmp_path / "good")
    assert len(list(Path("/dev/fd").iterdir())) <= before


def test_a_file_that_is_open_as_text_is_refused():
    with pytest.raises(AudioError, match="'rb'"):
        read_audio(io.StringIO("RIFF"), 8000)
