"""`rerank match`, beside the lines that the original printed."""

import re
import shutil
from unittest import mock

import numpy as np
import pytest
from music import RATE, cut, piece, save

from rerank.adapters.audfprint import Analysis, Audfprint, hashes_of
from rerank.audio import resample
from rerank.corpus import degrade

pytestmark = pytest.mark.slow


@pytest.fixture
def match(collection, run, tmp_path, monkeypatch):
    """Runs the command in a folder of queries."""
    monkeypatch.chdir(tmp_path)
    one, other = (collection.tracks[f"music/0{n}.wav"] for n in (1, 2))
    save(tmp_path / "q/clean.wav", cut(one, 20, 10))
    save(tmp_path / "q/fast.wav", degrade.resampled(cut(other, 10, 12), 1.2))
    save(tmp_path / "q/two.wav", np.concatenate([cut(one, 3, 14), cut(other, 25, 8)]))
    save(tmp_path / "q/other.wav", piece(99, 5))
    save(tmp_path / "q/short.wav", cut(one, 20, 0.1))
    flags = "-d", collection.db, "--cache-dir", collection.cache
    return lambda *arguments: run("match", *flags, *arguments)


def without_times(text):
    """Clocks, processor time and folders differ from run to run."""
    text = re.sub(r"\w{3} \w{3} [ \d]\d [\d:]{8} \d{4}|in [\d.]+ s sec = [\d.]+", "", text)
    return re.sub(r"\S*fixtures/", "", text).splitlines()


@pytest.mark.parametrize(
    ("capture", "flags"), [("default", []), ("v0", ["-v", "0"]), ("timerange", ["-R"])]
)
def test_it_prints_the_originals_lines(test_data, run, tmp_path, monkeypatch, capture, flags):
    fixtures = test_data / "audfprint/fixtures"
    monkeypatch.chdir(tmp_path)
    shutil.copy(fixtures / "query.wav", tmp_path)
    outcome = run("match", "--dbase", fixtures / "orig_small.pklz", "query.wav", *flags)
    ours = without_times(outcome.out)
    theirs = without_times((fixtures / f"match/orig_{capture}.stdout").read_text())
    if capture == "timerange":  # ours is all that was heard, and theirs where most hashes lie
        assert re.match(r"Matched +(9|10)\.\d s starting at +0\.\d s .* time +60\.\d s", ours[3])
        ours[3], theirs[3] = (re.sub(r" *\d+\.\d", "", each[3]) for each in (ours, theirs))
    assert (outcome.status, ours) == (0, theirs)


def test_the_terse_form_and_flags_that_only_matter_when_building(match):
    idle = ["-h", 20, "-b", 100, "-t", 16384, "-u", 14, "-p", ".", "-K", "-k", "-X", "-Q", 0.1]
    outcome = match("q/clean.wav", "q/other.wav", "q/short.wav", "-v", "", "-N", 5, *idle)
    assert (outcome.status, outcome.out.splitlines()[1:-1]) == (
        0,
        ["q/clean.wav\tmusic/01.wav", "q/other.wav\t", "q/short.wav\t"],
    )


@pytest.mark.parametrize("cores", [1, 2])
def test_a_list_with_a_folder_and_an_extension_goes_to_the_opfile(match, tmp_path, cores):
    (tmp_path / "list").write_bytes(b"\xef\xbb\xbfclean\r\nfast\r\n\r\nother\r\n")
    outcome = match("-l", "list", "-W", "q", "-V", ".wav", "-o", "out.txt", "-H", cores)
    _, clean, fast, other = (tmp_path / "out.txt").read_text().splitlines()
    assert re.match(r"Matched q/clean.wav 9.\d sec \d+ raw hashes as music/01.wav at   20.0", clean)
    assert " as music/02.wav at   10.0 s with " in fast
    assert re.fullmatch(r"NOMATCH q/other.wav [\d.]+ sec \d+ raw hashes", other)
    assert (outcome.out.count("Analyzed"), "Matched" in outcome.out) == (3, False)


def test_several_matches_by_rank_or_by_offset(match):
    def found(*flags):
        return re.findall(r"as music/(\d+).wav at +(\d+)", match("q/two.wav", *flags).out)

    assert [found(), found("-x", 2), found("-x", 2, "-T")] == [
        [("01", "3")],
        [("01", "3"), ("02", "11")],
        [("02", "11"), ("01", "3")],
    ]


def test_a_query_under_a_second_is_answered_too(match, collection, tmp_path):
    save(tmp_path / "q/brief.wav", cut(collection.tracks["music/11.wav"], 20, 0.7))
    outcome = match("q/brief.wav")
    assert " as music/11.wav at   20.0 s" in outcome.out


def test_a_high_min_count_leaves_out_what_has_fewer_hashes(match):
    def found(floor):
        return re.findall(r"Matched (\S+)", match("q/clean.wav", "q/fast.wav", "-N", floor).out)

    assert [found(5), found(30), found(9999)] == [
        ["q/clean.wav", "q/fast.wav"],
        ["q/clean.wav"],
        [],
    ]


def test_every_play_of_a_precomputed_show_beyond_the_tables_time(match, collection, tmp_path):
    """More tracks air than a shortlist holds, and one of them thrice, twice in a row."""
    aired, parts = [*range(20), 3, 3], []
    for n in aired:
        parts += [
            np.zeros(0 if n == 3 else 12 * RATE),
            cut(collection.tracks[f"music/{n:02}.wav"], 0, 10),
        ]
    starts_s = np.cumsum([len(each) / RATE for each in parts])[::2]
    rows = hashes_of(
        resample(np.concatenate(parts, dtype=np.float32), RATE, 11025), Analysis(shifts=4)
    )
    (tmp_path / "show.afpt").write_bytes(b"audfprinthashV00" + rows.astype("<i4").tobytes())
    found = re.findall(r"as music/(\d+).wav at +(\S+) s", match("show.afpt", "-x", 100, "-T").out)
    assert [int(name) for name, _ in found] == aired
    assert [-float(at) for _, at in found] == pytest.approx(starts_s, abs=0.1)


def test_a_long_query_is_hashed_once_and_goes_by_its_name(match, collection, tmp_path, caplog):
    song = cut(collection.tracks["music/01.wav"], 5, 20)
    save(tmp_path / "long.wav", np.concatenate([np.zeros(350 * RATE, np.float32), song]))
    hashing = mock.patch.object(
        Audfprint, "query_hashes", autospec=True, side_effect=Audfprint.query_hashes
    )
    with hashing as calls, caplog.at_level("DEBUG", "rerank"):
        outcome = match("long.wav", "q/clean.wav")
    assert re.findall(r"as (\S+) at +(\S+)", outcome.out) == [
        ("music/01.wav", "-345.0"),
        ("music/01.wav", "20.0"),
    ]
    assert (calls.call_count, "<samples>" in caplog.text + outcome.err) == (2, False)


def test_an_error_ends_the_run_with_1_unless_it_is_to_continue(match, run):
    stopped, continued = (match("gone.wav", "q/clean.wav", *flags) for flags in ([], ["-C"]))
    assert (stopped.status, stopped.err.count("\n"), "Matched" in stopped.out) == (1, 1, False)
    assert (continued.status, "Matched q/clean.wav" in continued.out) == (0, True)
    assert "\nNOMATCH gone.wav 0.0 sec 0 raw hashes\n" in continued.out
    assert [each.status for each in (run("match", "q/clean.wav"), match("--nonsense"))] == [1, 1]
    assert "would be overwritten" in match("q/clean.wav", "-o", "q/clean.wav").err


def test_flags_may_come_before_the_command(match, collection, run):
    outcome = run("-d", collection.db, "--cache-dir", collection.cache, "match", "q/clean.wav")
    assert "Matched q/clean.wav" in outcome.out


def test_each_match_is_illustrated_if_there_is_a_display(match, monkeypatch):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    assert "no display" in match("q/clean.wav", "-I").err
    titles = []
    framework = "matplotlib.backends.backend_agg.FigureCanvasAgg.required_interactive_framework"
    monkeypatch.setattr(framework, "any")
    monkeypatch.setattr(pyplot, "show", lambda: titles.append(pyplot.gcf().get_suptitle()))
    assert match("q/clean.wav", "q/other.wav", "-J").status == 0
    assert [each.partition(" (")[0] for each in titles] == ["q/clean.wav: music/01.wav"]


def test_a_candidate_has_the_fingerprinters_counts(match, collection, run):
    [counts] = re.findall(r"with +(\d+) of +(\d+)", match("q/clean.wav").out)
    clean, fast = run("q/clean.wav", "q/fast.wav", *collection.flags, "--json", "--top", 1).objects
    first, rescued = clean["candidates"][0], fast["candidates"][0]
    assert (first["hashes"], first["raw_hashes"]) == tuple(map(int, counts))
    assert (rescued["rescued"], rescued["hashes"], rescued["raw_hashes"]) == (True, 0, 0)
