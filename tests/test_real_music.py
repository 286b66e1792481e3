"""End to end on Debian's singularity-music, and on databases that Audfprint itself wrote."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from music import RATE, cut, save

from rerank.audio import audio_files, read_audio
from rerank.corpus.conditions import conditions

pytestmark = pytest.mark.slow

CORE = [condition for condition in conditions().values() if condition.group == "core"]
DATABASES = [
    *("orig_default.pklz", "orig_small.pklz", "afp2_small.pklz", "afp2_small.hdf"),
    *("orig_py27.pklz", "orig_py37_numpy1.pklz", "orig_py39_numpy1.pklz"),
    *("orig_py27_v20140920.pklz", "orig_py27_nonascii.pklz", "orig_removed.pklz"),
    *("afp2_removed.pklz", "orig_from_afpt.pklz", "orig_sr8000_d50.pklz", "orig_hashbits14.pklz"),
    *("orig_wrap_t11.pklz", "orig_merged_dupname.pklz", "orig_added_twice.pklz"),
]


@pytest.mark.parametrize("database", DATABASES)
def test_every_kind_of_database_finds_coherence_at_60_s(test_data, singularity, run, database):
    folder = test_data / "audfprint" / "fixtures"
    flags = ["--db", folder / database, "--audio-root", singularity, "--json"]
    [answer] = run(folder / "query.wav", *flags).objects
    assert Path(answer["match"]).stem == "Coherence"
    assert answer["candidates"][0]["offset_s"] == pytest.approx(60, abs=0.1)


@pytest.mark.parametrize("database", ["orig_small.pklz", "orig_sr8000_d50.pklz"])
def test_the_database_alone_finds_it_too(test_data, run, database):
    folder = test_data / "audfprint" / "fixtures"
    flags = ["--db", folder / database, "--scorer", "landmarks", "--json"]
    [answer] = run(folder / "query.wav", *flags).objects
    assert answer["match"] == "music/Coherence.ogg"
    assert answer["candidates"][0]["offset_s"] == pytest.approx(60, abs=0.1)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="Audfprint's own decoder needs ffmpeg")
def test_degraded_queries_that_audfprint_loses_are_identified(singularity, run, tmp_path):
    *tracks, unknown = audio_files(singularity)
    audio = {file: cut(read_audio(file, RATE), 0, 150) for file in [*tracks, unknown]}
    stored = [save(tmp_path / f"{file.stem}.wav", audio[file]) for file in tracks]
    audfprint = [Path(sys.executable).with_name("audfprint"), "--dbase", tmp_path / "fp.pklz"]
    subprocess.run([*audfprint, "--bucketsize", "10", "new", *stored], check=True)
    cases = [(track, CORE[(2 * n + k) % 6]) for n, track in enumerate(tracks) for k in (0, 1)]
    queries = [
        save(tmp_path / f"{number}.wav", condition.query(audio[track], number))
        for number, (track, condition) in enumerate([*cases, (unknown, CORE[0])])
    ]
    assert run("index", "--db", tmp_path / "fp.pklz", "--jobs", 1).status == 0
    *answers, stranger = run(*queries, "--db", tmp_path / "fp.pklz", "--json", "--jobs", 1).objects

    truths = [str(tmp_path / f"{track.stem}.wav") for track, _ in cases]
    firsts = [answer["candidates"][0] for answer in answers]
    matches = [answer["match"] for answer in answers]
    assert all(match in (truth, None) for match, truth in zip(matches, truths, strict=True))
    assert sum(first["name"] != truth for first, truth in zip(firsts, truths, strict=True)) <= 1
    # This album is ambient, and passes the threshold less often than the whole corpus does.
    assert matches.count(None) <= len(cases) // 5
    assert sum(first["original_rank"] != 1 for first in firsts) >= len(cases) // 5
    assert stranger["match"] is None
