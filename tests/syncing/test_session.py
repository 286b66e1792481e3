"""`rerank.sync` and `rerank sync`."""

from dataclasses import astuple

import numpy as np
import pytest
import soundfile
from music import RATE, cut, noisy, piece, save
from scipy.signal import correlate, fftconvolve

import rerank
from rerank.audio import resample
from rerank.corpus import degrade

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
