import io
import struct
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile
from audio_writing import encode, tones
from hypothesis import given, settings
from hypothesis import strategies as st

from rerank.audio import Choice, decoders, duration_s, read_audio, stream
from rerank.errors import AudioError

RATE_HZ = 11025
OCEAN = Path("/usr/share/hyperrogue/music/hr-savino-ocean.ogg")


def assert_is_the_tones(samples, seconds=2.0):
    """Allows for a codec's delay and padding, but not for a gap, a wrong rate or a wrong scale."""
    assert (samples.dtype, samples.ndim) == (np.float32, 1)
    assert len(samples) / RATE_HZ == pytest.approx(seconds, abs=0.15)
    expected = tones(RATE_HZ, seconds - 0.2)
    size = 2 * len(samples)
    spectrum = np.fft.rfft(samples, size) * np.fft.rfft(expected, size).conj()
    products = np.fft.irfft(spectrum, 8 * size) * 8  # at every eighth of a sample
    assert 0.8 < products.max() / (expected @ expected) < 1.1


@pytest.mark.parametrize(
    "kind",
    [
        *(f"WAV {sub}" for sub in ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"]),
        *("WAV ULAW", "WAV ALAW", "WAV IMA_ADPCM", "WAVEX PCM_24", "RF64 PCM_16", "W64 PCM_16"),
        *(
            "AIFF PCM_16",
            "AIFF FLOAT",
            "AU ULAW",
            "CAF PCM_16",
            "VOC PCM_16",
            "NIST PCM_16",
            "FLAC PCM_16",
            "FLAC PCM_24",
        ),
        *("OGG VORBIS", "OGG OPUS", "MP3 MPEG_LAYER_III", "VOC PCM_16", "NIST PCM_16"),
    ],
)
def test_what_libsndfile_writes_is_read_whatever_its_extension(tmp_path, kind, capfd):
    container, subtype = kind.split()
    path = tmp_path / ("sound.WAV" if container == "MP3" else "sound.MP3")
    soundfile.write(path, np.stack([tones(48000)] * 2, 1), 48000, subtype, format=container)
    assert_is_the_tones(read_audio(path, RATE_HZ))
    assert duration_s(path) == pytest.approx(2, abs=0.1)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("cover.mp3", "libmp3lame", {"picture": "png"}),
        ("narrow.mp3", "libmp3lame", {"rate_hz": 16000, "layout": "mono"}),
        ("sound.m4a", "aac", {}),
        ("lossless.m4a", "alac", {}),
        ("surround.m4a", "alac", {"layout": "7.1(wide)"}),
        ("surround.opus", "libopus", {"layout": "7.1", "rate_hz": 8000}),
        ("raw.aac", "aac", {}),
        ("video.mp4", "aac", {"picture": "mpeg4"}),
        ("video.webm", "libopus", {"picture": "libvpx"}),
        ("bytes.mka", "pcm_u8", {}),
        ("sound.wv", "wavpack", {}),
        ("sound.nut", "flac", {}),
        ("station.mxf", "pcm_s24le", {"layout": "mono", "format": "mxf_opatom"}),
        ("recorder.wtv", "mp2", {}),
        ("broadcast.ts", "ac3", {}),
        ("camera.m2ts", "ac3", {}),
        ("disc.vob", "ac3", {}),
    ],
    ids=lambda value: value if "." in str(value) else "",
)
def test_what_ffmpeg_writes_is_read_without_an_extension(tmp_path, name, codec, options, capfd):
    path = encode(tmp_path / name, codec, **options).rename(tmp_path / "sound")
    assert_is_the_tones(read_audio(path, RATE_HZ))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("container", ["WAV", "FLAC"])
@pytest.mark.parametrize(("rate_hz", "channels"), [(8000, 1), (11025, 3), (44100, 8), (192_000, 2)])
def test_any_rate_and_channels_give_the_same_samples(tmp_path, container, rate_hz, channels):
    sound = np.stack([tones(rate_hz)] * channels, 1)
    soundfile.write(tmp_path / "sound", sound, rate_hz, format=container)
    samples = read_audio(tmp_path / "sound", RATE_HZ)
    np.testing.assert_allclose(samples[200:-200], tones(RATE_HZ)[200:-200], atol=1e-3)


@pytest.mark.parametrize(("container", "subtype"), [("WAV", "PCM_16"), ("OGG", "VORBIS")])
def test_dozens_of_channels(tmp_path, container, subtype):
    sound = np.stack([tones(8000)] * 24, 1)
    soundfile.write(tmp_path / "sound", sound, 8000, subtype, format=container)
    assert_is_the_tones(read_audio(tmp_path / "sound", RATE_HZ))


@pytest.mark.parametrize("size", [0, 1000, 0x7FFFFFFF, 0xFFFFFFFF])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16"])
def test_a_wav_that_was_left_with_a_wrong_length(tmp_path, size, subtype):
    path = tmp_path / "sound.wav"
    soundfile.write(path, tones(8000), 8000, subtype)
    content = bytearray(path.read_bytes())
    for place in 4, content.index(b"data") + 4:
        struct.pack_into("<I", content, place, size)
    path.write_bytes(content)
    assert_is_the_tones(read_audio(path, RATE_HZ))
    assert duration_s(path) == pytest.approx(2)


@pytest.mark.parametrize("claim", ["wrapped", "greatest"])
def test_a_wav_over_4_gib_has_its_whole_length(tmp_path, claim):
    soundfile.write(path := tmp_path / "day.wav", np.zeros((1, 2)), 48000)
    size = 7 * 3600 * 48000 * 4
    with path.open("r+b") as file:
        file.seek(40)
        file.write(struct.pack("<I", size % 2**32 if claim == "wrapped" else 2**32 - 1))
        file.truncate(44 + size)  # a hole, which takes no room
    assert duration_s(path) == pytest.approx(7 * 3600)


@pytest.mark.parametrize("start", [b"id3 " + struct.pack("<I", 50_000), b"ID3\4", b"APETAGEX"])
def test_a_picture_after_a_wavs_sound_is_not_sound(tmp_path, start):
    soundfile.write(path := tmp_path / "a.wav", tones(8000)[1:], 8000, "PCM_U8")
    path.write_bytes(path.read_bytes() + start + np.random.default_rng(0).bytes(50_000))
    assert len(read_audio(path, 8000)) == 15999


@pytest.mark.parametrize(("name", "codec"), [("a.mp3", "libmp3lame"), ("a.aac", "aac")])
def test_a_stream_that_changes_rate_and_channels_midway(tmp_path, name, codec):
    bare = {"options": {"write_xing": "0", "id3v2_version": "0"}} if "mp3" in name else {}
    first = encode(tmp_path / name, codec, **bare).read_bytes()
    second = encode(tmp_path / name, codec, rate_hz=32000, layout="mono", **bare).read_bytes()
    (tmp_path / name).write_bytes(first + second)
    for half in np.array_split(read_audio(tmp_path / name, RATE_HZ), 2):
        assert_is_the_tones(half)


def ogg_link(subtype="VORBIS", rate_hz=48000, channels=1):
    file = io.BytesIO()
    soundfile.write(file, np.stack([tones(rate_hz)] * channels, 1), rate_hz, subtype, format="OGG")
    return file.getvalue()


@pytest.mark.parametrize("tag", [b"", b"ID3\4\0\0\0\0\0\x10" + bytes(16)], ids=["bare", "id3"])
@pytest.mark.parametrize(
    "middle", [("VORBIS",), ("VORBIS", 22050), ("VORBIS", 48000, 2), ("OPUS", 16000)], ids=str
)
def test_a_chained_ogg_is_read_to_its_end(tmp_path, tag, middle):
    first = ogg_link()
    (path := tmp_path / "radio.ogg").write_bytes(tag + first + ogg_link(*middle) + first)
    for third in np.array_split(read_audio(path, RATE_HZ), 3):
        assert_is_the_tones(third)
    assert duration_s(path) == pytest.approx(6, abs=0.1)


def test_a_link_that_broke_off_is_noticed_and_passed_over(tmp_path):
    (path := tmp_path / "radio.ogg").write_bytes(ogg_link() + ogg_link()[:200] + ogg_link())
    notices = []
    samples = np.concatenate(list(stream(path, RATE_HZ, Choice(notify=notices.append))))
    assert len(samples) / RATE_HZ == pytest.approx(4, abs=0.1)
    assert notices == [f"{path}: part 2 holds no sound, so later times may be early"]


def test_a_broadcast_whose_sound_moves_to_another_pid_is_read_to_its_end(tmp_path):
    path, shows = tmp_path / "tv.ts", []
    for version, pid in enumerate(["256", "300"]):
        options = {"mpegts_start_pid": pid, "tables_version": str(version)}
        shows.append(encode(path, "mp2", seconds=8, options=options).read_bytes())
    path.write_bytes(b"".join(shows))
    assert len(read_audio(path, RATE_HZ)) / RATE_HZ == pytest.approx(16, abs=0.2)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audio")
    codecs = {"wav": "pcm_s16le", "flac": "flac", "mp3": "libmp3lame", "opus": "libopus"}
    codecs |= {"webm": "libopus", "m4a": "aac", "aiff": "pcm_s16be"}
    return {
        suffix: encode(folder / f"a.{suffix}", codec, rate_hz=16000, seconds=4).read_bytes()
        for suffix, codec in codecs.items()
    }


@pytest.mark.parametrize("suffix", ["wav", "flac", "mp3", "opus", "webm", "aiff"])
def test_a_truncated_file_gives_what_it_has(tmp_path, files, suffix):
    (tmp_path / "whole").write_bytes(files[suffix])
    (tmp_path / "cut").write_bytes(files[suffix][: len(files[suffix]) * 2 // 3 + 1])
    whole, cut = (read_audio(tmp_path / name, 16000) for name in ("whole", "cut"))
    assert 0.45 < len(cut) / len(whole) < 0.75
    np.testing.assert_allclose(cut[:-2000], whole[: len(cut) - 2000], atol=1e-4)


def test_an_m4a_that_lost_its_index_gets_a_reason(tmp_path, files):
    (tmp_path / "cut.m4a").write_bytes(files["m4a"][:9000])
    with pytest.raises(AudioError, match=r"cut\.m4a: .*cut short"):
        read_audio(tmp_path / "cut.m4a", RATE_HZ)


@pytest.mark.parametrize("suffix", ["flac", "mp3", "opus", "m4a"])
def test_decoding_goes_on_after_a_damaged_stretch(tmp_path, files, suffix):
    content = bytearray(files[suffix])
    content[len(content) // 3 : len(content) // 3 + 300] = b"\xaa" * 300
    (tmp_path / "damaged").write_bytes(content)
    assert len(read_audio(tmp_path / "damaged", RATE_HZ)) > 2.8 * RATE_HZ


def test_a_decoder_that_gives_up_midway_says_where(tmp_path, files, monkeypatch):
    def gives_up(*arguments, decode=decoders.blocks_of):
        yield next(decode(*arguments))
        raise decoders.Undecodable

    monkeypatch.setattr(decoders, "blocks_of", gives_up)
    (tmp_path / "a.m4a").write_bytes(files["m4a"])
    notices = []
    assert list(stream(tmp_path / "a.m4a", 16000, Choice(notify=notices.append)))
    assert ["a.m4a: cannot be decoded beyond 4.0 s" in each for each in notices] == [True]


@pytest.mark.parametrize("cut", [None, 40], ids=["whole", "nothing but the tag"])
def test_no_decoder_speaks_of_a_damaged_tag_on_standard_error(tmp_path, files, capfd, cut):
    frame = b"TIT2\0\0\0\6\0\0\1ab\0c\0"  # UTF-16 with no byte-order mark
    tag = b"ID3\3\0\0" + len(frame).to_bytes(4) + frame
    (tmp_path / "a.mp3").write_bytes((tag + files["mp3"])[:cut])
    with suppress(AudioError):
        assert len(read_audio(tmp_path / "a.mp3", 16000)) > 3.9 * 16000
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(not OCEAN.exists(), reason="Debian's hyperrogue-music is not installed")
def test_the_real_file_that_ffmpeg_refuses():
    expected, rate_hz = soundfile.read(OCEAN, 500_000, dtype="float32")
    samples = read_audio(OCEAN, rate_hz)
    assert len(samples) / rate_hz == pytest.approx(60.48, abs=0.01)
    assert np.abs(samples[:500_000] - expected.mean(axis=1)).max() < 1e-4


@pytest.mark.parametrize(
    "playlist",
    [
        "ffconcat version 1.0\nfile a.wav\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\na.wav\n#EXT-X-ENDLIST\n",
    ],
    ids=["concat", "hls"],
)
def test_a_playlist_cannot_make_the_decoder_open_other_files(tmp_path, monkeypatch, playlist):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", tones(8000), 8000)
    Path("list.m3u8").write_text(playlist)
    with pytest.raises(AudioError, match="not audio"):
        read_audio("list.m3u8", RATE_HZ)


def test_a_video_with_no_sound_gets_a_reason(tmp_path):
    with pytest.raises(AudioError, match="no sound"):
        read_audio(encode(tmp_path / "mute.mp4", None, picture="mpeg4"), RATE_HZ)


places = st.integers(-900, 120) | st.integers(0, 1 << 16)


@settings(max_examples=80)
@given(st.data(), st.lists(st.tuples(places, st.binary(min_size=1, max_size=4)), max_size=4))
def test_fuzzed_files_give_finite_samples_or_our_error(tmp_path, files, data, changes):
    content = bytearray(files[data.draw(st.sampled_from(sorted(files)))])
    for place, patch in changes:
        start = place % len(content)
        content[start : start + len(patch)] = patch
    (tmp_path / "fuzzed").write_bytes(content[: data.draw(st.none() | st.integers(0, 6000))])
    try:
        assert np.isfinite(read_audio(tmp_path / "fuzzed", 8000)).all()
    except AudioError as error:
        assert str(error).startswith(str(tmp_path / "fuzzed"))
