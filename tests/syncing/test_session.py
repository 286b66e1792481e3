"""`rerank.sync` and `rerank sync`."""

from dataclasses import astuple

import av
import numpy as np
import pytest
import soundfile
from audio_writing import with_streams
from music import RATE, cut, noisy, piece, save
from scipy.signal import correlate, fftconvolve
from sounds import talk

import rerank
from rerank.audio import resample
from rerank.corpus import degrade
from rerank.runtime.records import atomic_write

DESK = np.concatenate([piece(1, 50), piece(2, 50)]) / 2


@pytest.fixture
def desk(tmp_path):
    return save(tmp_path / "desk.wav", DESK)


def recorded(*takes, ppm=0):
    return noisy(degrade.resampled(np.concatenate(takes), 1 + ppm / 1e6), 5) / 2


def in_a_room(samples):
    random = np.random.default_rng(0)
    echoes = 0.03 * random.normal(size=RATE // 2) * np.exp(-np.arange(RATE // 2) / RATE * 14)
    echoes[0] = 1
    return fftconvolve(samples, echoes)[: len(samples)].astype(np.float32)


def lateness_s(aligned, at_s):
    products = correlate(cut(aligned, at_s - 0.1, 2.2), cut(DESK, at_s, 2), "valid")
    return products.argmax() / RATE - 0.1


@pytest.mark.parametrize("ppm", [-500, 0, 500])
def test_offset_and_drift_are_found_in_a_room(ppm):
    [found] = rerank.sync((DESK, RATE), [(recorded(in_a_room(cut(DESK, 12.5, 70)), ppm=ppm), RATE)])
    assert (found.verified, len(found.segments), found.notices) == (True, 1, ())
    assert found.offset_s == pytest.approx(12.5, abs=0.001)
    assert found.drift_ppm == pytest.approx(ppm, abs=5)


def test_a_file_may_start_before_the_reference():
    [found] = rerank.sync((DESK, RATE), [(recorded(piece(7, 9), cut(DESK, 0, 30)), RATE)])
    assert (found.offset_s, found.notices) == (pytest.approx(-9, abs=0.001), ())


def test_takes_are_written_on_the_references_timeline_in_the_files_own_form(desk, tmp_path):
    mono = resample(recorded(cut(DESK, 5, 25), cut(DESK, 60, 30), ppm=300), RATE, 32_000)
    soundfile.write(phone := tmp_path / "phone.flac", np.column_stack([mono, mono / 2]), 32_000)
    [found] = rerank.sync(desk, [phone], out=tmp_path / "out")
    takes = np.array([astuple(each)[:3] for each in found.segments])
    assert takes == pytest.approx(np.array([[0, 25, 5], [25, 55, 60]]), abs=0.2)
    written, rate = soundfile.read(found.output, dtype="float32")
    assert (rate, written.shape) == (32_000, (100 * 32_000, 2))
    assert written[:, 1] == pytest.approx(written[:, 0] / 2, abs=1e-3)
    aligned = resample(written[:, 0].copy(), rate, RATE)
    assert [lateness_s(aligned, at) for at in (6, 27, 61, 87)] == pytest.approx([0] * 4, abs=0.001)
    assert max(np.abs(cut(aligned, *each)).max() for each in [(0, 4.8), (31, 28), (91, 9)]) < 1e-6


def test_the_command_says_what_it_cannot_place_and_goes_on(desk, tmp_path, run):
    files = [save(tmp_path / "other.wav", piece(9, 20)), tmp_path / "gone.wav"]
    files.append(save(tmp_path / "phone.wav", recorded(cut(DESK, 40, 15))))
    outcome = run("sync", desk, *files, "--json", "--out", tmp_path / "out")
    assert [each["offset_s"] for each in outcome.objects] == [None, None, pytest.approx(40, 1e-4)]
    assert (outcome.status, outcome.err.count("\n")) == (2, 2)
    assert "other.wav: cannot be placed" in outcome.err
    assert [each.name for each in (tmp_path / "out").iterdir()] == ["phone.wav"]
    assert run("sync", desk, files[0]).status == 1
    assert "starts at 40.000" in run("sync", desk, files[2]).out


def test_nothing_is_overwritten_unasked_and_no_recording_ever(desk, tmp_path, run):
    phone = save(tmp_path / "in" / "phone.wav", recorded(cut(DESK, 40, 10)))
    twin, older = save(tmp_path / "phone.flac", DESK), save(tmp_path / "out" / "phone.wav", DESK)
    before = phone.read_bytes(), older.read_bytes()
    for arguments, cause in [
        ([phone, "--out", older.parent], "add --force"),
        ([phone, "--out", phone.parent, "--force"], "is one of the recordings"),
        ([phone, twin, "--out", older.parent, "--force"], "rename one"),
        ([phone, "--out", desk], "is not a folder"),
    ]:
        outcome = run("sync", desk, *arguments)
        assert (outcome.status, outcome.err.count("\n")) == (2, 1)
        assert cause in outcome.err
    assert (phone.read_bytes(), older.read_bytes()) == before
    assert run("sync", desk, phone, "--out", older.parent, "--force").status == 0
    assert older.read_bytes() != before[1]


def test_a_silent_reference_is_refused():
    with pytest.raises(rerank.AudioError, match="is silent"):
        rerank.sync((np.zeros(5 * RATE, np.float32), RATE), [(DESK, RATE)])


def takes_of(found):
    return np.array([(it.query_start, it.query_end, it.reference_start) for it in found.segments])


def placed(reference, *takes, ppm=0):
    [found] = rerank.sync((reference, RATE), [(recorded(*takes, ppm=ppm), RATE)])
    return found


def test_what_the_reference_lacks_belongs_to_no_take():
    found = placed(DESK, cut(DESK, 10, 20), piece(8, 9) / 2, cut(DESK, 30, 20))
    assert takes_of(found) == pytest.approx(np.array([[0, 20, 10], [29, 49, 30]]), abs=0.3)
    assert "cannot be placed, and is left out" in found.notices[0]


@pytest.mark.parametrize("lost_s", [0.021, 0.07, 0.19])
def test_lost_samples_are_cuts_and_no_drift(lost_s):
    starts_s = 5 + (14 + lost_s) * np.arange(4)
    found = placed(DESK, *(cut(in_a_room(DESK), at, 14) for at in starts_s), ppm=100)
    takes = takes_of(found)
    assert takes[:, 0] == pytest.approx([0, 14, 28, 42], abs=0.2)
    assert takes[:, 2] - takes[:, 0] * 1.0001 == pytest.approx(5 + lost_s * np.arange(4), abs=0.002)
    assert (found.verified, found.drift_ppm) == (True, pytest.approx(100, abs=5))


def test_time_goes_forward_though_the_music_repeats():
    event = np.tile(cut(DESK, 10, 8), 9) + np.roll(talk(72, 1), 5 * RATE) / 2
    found = placed(cut(event, 32, 40), cut(event, 0, 50))
    assert takes_of(found) == pytest.approx(np.array([[32, 50, 0]]), abs=0.01)


def test_speakers_who_take_turns_between_two_microphones_are_on_one_clock():
    words, is_first = talk(60, 2), np.arange(60 * RATE) // (6 * RATE) % 2
    far = 0.1 * np.roll(in_a_room(words), round(0.003 * RATE))
    one, other = (np.where(is_first == n, words, far).astype(np.float32) for n in (0, 1))
    [found] = rerank.sync((one, RATE), [(cut(other, 2, 58), RATE)])
    assert (len(found.segments), found.offset_s) == (1, pytest.approx(2, abs=0.001))
    assert abs(found.drift_ppm) < 5


def test_cameras_are_placed_through_each_other_and_written_whole(tmp_path):
    spans = {"desk": (25, 25), "far": (68, 30), "near": (42, 35), "early": (3, 30)}
    desk, *files = (save(tmp_path / f"{n}.wav", cut(DESK, *it)) for n, it in spans.items())
    found = rerank.sync(desk, files, out=tmp_path / "whole", whole=True)
    assert [each.offset_s for each in found] == pytest.approx([43, 17, -22], abs=0.001)
    for each, (start_s, length_s) in zip(found, list(spans.values())[1:], strict=True):
        written, _ = soundfile.read(each.output, dtype="float32")
        assert len(written) == pytest.approx(95 * RATE, abs=2)
        own = cut(written, start_s - 3 + 0.1, length_s - 0.2)
        assert np.corrcoef(own, cut(DESK, start_s + 0.1, length_s - 0.2))[0, 1] > 0.98
    far, near, _ = rerank.sync(desk, files, out=tmp_path / "cut")
    assert (far.output, soundfile.info(near.output).duration) == (None, 25)
    assert "add --whole" in far.notices[0]


def test_an_inverted_file_is_written_the_right_way_up(desk, tmp_path):
    files = [save(tmp_path / f"{sign}.wav", sign * cut(DESK, 20, 20)) for sign in (1, -1)]
    upright, inverted = rerank.sync(desk, files, out=tmp_path / "out")
    assert (upright.notices, "is inverted" in inverted.notices[0]) == ((), True)
    assert cut(soundfile.read(inverted.output)[0], 25, 5) == pytest.approx(
        cut(DESK, 25, 5), abs=0.02
    )


@pytest.mark.parametrize(("gain", "subtype"), [(1, "PCM_24"), (30, "FLOAT")])
def test_no_sample_is_clipped(desk, tmp_path, gain, subtype):
    soundfile.write(tmp_path / "field.wav", own := gain * cut(DESK, 20, 15), RATE, "FLOAT")
    [found] = rerank.sync(desk, [tmp_path / "field.wav"], out=tmp_path / "out")
    assert soundfile.info(found.output).subtype == subtype
    assert abs(soundfile.read(found.output)[0]).max() == pytest.approx(abs(own).max(), rel=0.02)


def test_a_channel_layout_is_kept(desk, tmp_path):
    with av.open(source := tmp_path / "quad.wav", "w") as container:
        sound = container.add_stream("pcm_f32le", RATE, layout="quad")
        samples = np.outer(cut(DESK, 20, 15), [1, 0.8, 0.6, 0.4]).astype(np.float32)
        frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", "quad")
        frame.sample_rate = RATE
        container.mux(sound.encode(frame))
    [found] = rerank.sync(desk, [source], out=tmp_path / "out")
    with av.open(found.output) as container:
        assert container.streams.audio[0].codec_context.layout.name == "quad"


@pytest.mark.parametrize(("flags", "gains"), [([], [1, 0.25]), (["--stream", 2], [0.25])])
def test_each_audio_stream_is_written_unless_one_is_chosen(desk, tmp_path, run, flags, gains):
    own = cut(DESK, 20, 15)
    with_streams(source := tmp_path / "camera.mkv", {"eng": own, "deu": own / 4}, RATE, "flac")
    assert run("sync", desk, source, "--out", tmp_path / "out", *flags).status == 0
    written, _ = soundfile.read(tmp_path / "out" / "camera.wav", always_2d=True)
    assert written[20 * 48_000 : 35 * 48_000].std(axis=0) / own.std() == pytest.approx(
        gains, rel=0.05
    )


def test_a_later_run_clears_what_a_killed_one_left(desk, tmp_path):
    phone, output = save(tmp_path / "phone.wav", cut(DESK, 5, 15)), tmp_path / "out" / "phone.wav"
    with atomic_write(output) as file:
        left = file.name
    output.rename(left)
    rerank.sync(desk, [phone], out=output.parent)
    assert list(output.parent.iterdir()) == [output]
