import csv
import io
import re
import subprocess
import sys

import matplotlib.image
import numpy as np
import pytest
from music import RATE, cut, noisy, piece, save

NAME = "music/06.wav"


@pytest.fixture
def query(collection, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "unknown.wav", piece(999, 6))
    return save(tmp_path / "q.wav", noisy(cut(collection.tracks[NAME], 20, 8), 5)).name


def test_the_table_gives_the_answer_and_both_ranks(collection, query, run):
    outcome = run(query, *collection.flags)
    headline, header, first, *others = outcome.out.splitlines()
    assert (outcome.status, outcome.err, len(others)) == (0, "", 15)
    assert headline.startswith(f"q.wav: {NAME} at 20.0 s (confidence 99.")
    assert header.split() == ["rank", "old", "rank", "score", "offset", "confidence", "track"]
    assert (first.split()[0], first.split()[-1]) == ("1", NAME)


@pytest.mark.parametrize(
    ("first_s", "said"), [(1.2, " at 18.8 s"), (4, " in 2 pieces, from 5.0 s")]
)
def test_the_headline_goes_by_the_main_piece(collection, query, run, tmp_path, first_s, said):
    track = collection.tracks[NAME]
    save(tmp_path / query, np.append(cut(track, 5, first_s), cut(track, 20, 6)))
    assert run(query, *collection.flags).out.startswith(f"q.wav: {NAME}{said}")


def test_json_has_the_published_fields(collection, query, run):
    [answer] = run(query, *collection.flags, "--json").objects
    first = answer["candidates"][0]
    assert (answer["query"], answer["match"], answer["error"]) == ("q.wav", NAME, None)
    assert answer["confidence"] > 0.9
    assert (first["name"], first["rank"], first["original_rank"]) == (NAME, 1, 1)
    assert first["lfcs"] == dict.fromkeys(["objective", "upper_bound"], int(first["score"]))
    assert {"query_start", "query_end", "reference_start", "reference_end"} <= set(
        first["segments"][0]
    )


def test_a_bad_query_does_not_stop_the_others(collection, query, run):
    outcome = run("absent.wav", query, "unknown.wav", *collection.flags, "--csv")
    rows = list(csv.DictReader(io.StringIO(outcome.out)))
    assert [(row["query"], row["match"], bool(row["error"])) for row in rows] == [
        ("absent.wav", "", True),
        ("q.wav", NAME, False),
        ("unknown.wav", "", False),
    ]
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)


def test_a_missing_list_has_its_place_in_the_output(collection, query, run):
    answers = run(query, "@absent.txt", query, *collection.flags, "--json").objects
    assert [bool(each["error"]) for each in answers] == [False, True, False]


def test_a_picture_that_fails_does_not_stop_the_batch(collection, query, run):
    outcome = run(query, query, *collection.flags, "--json", "--plot", "q.wav/why.png")
    assert (outcome.status, [each["match"] for each in outcome.objects]) == (2, [NAME, NAME])


def test_the_exit_status_follows_grep(collection, query, run):
    assert run("unknown.wav", *collection.flags).status == 1
    assert run("unknown.wav", query, *collection.flags).status == 0


def test_folders_and_lists_are_expanded_in_order(collection, query, run, tmp_path):
    (tmp_path / "list.txt").write_text("unknown.wav\r\n\r\nq.wav\r\n", "utf-16")
    answers = run("@list.txt", ".", *collection.flags, "--json").objects
    assert [each["query"] for each in answers] == ["unknown.wav", "q.wav", "q.wav", "unknown.wav"]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["text.wav"], "text.wav"),
        (["@absent.txt"], "absent.txt"),
        (["empty"], "empty"),
        (["list.m3u"], "write @list.m3u"),
        (["@list.m3u"], "monitor --url"),
        (["q.wav", "--db", "absent.pklz"], "absent.pklz"),
        (["q.wav", "--db", "empty"], "empty"),
        (["q.wav", "--db", ""], "--db"),
        (["q.wav", "--audio-root", "nowhere"], "nowhere"),
        (["q.wav", "--audio-root", "~old music"], "~old music"),
        (["q.wav", "--plot", "q.wav"], "q.wav"),
        (["q.wav", "--plot", "q.wav/why.png"], "why.png"),
        (["q.wav", "--top", "0"], "--top"),
        (["q.wav", "--engine", "panako", "--panako", "no-such-program"], "no-such-program"),
        (["index"], "comes first"),
        (["moniter", "q.wav"], "`rerank monitor`"),
        (["q.wav", "--db", "text.wav"], "not audio"),
        ([], "no query"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(collection, query, run, tmp_path, arguments, named):
    (tmp_path / "text.wav").write_text("not audio")
    (tmp_path / "empty").mkdir()
    (tmp_path / "list.m3u").write_text("http://127.0.0.1/live")
    outcome = run(*collection.flags, *arguments)
    assert (outcome.status, outcome.err.count("\n"), named in outcome.err) == (2, 1, True)


def test_missing_audio_is_noticed_once_for_a_batch(collection, query, run, tmp_path):
    (tmp_path / "fp.pklz").write_bytes(collection.db.read_bytes())
    flags = ["--db", "fp.pklz", "--cache-dir", "cache"]
    outcome = run(query, query, *flags)
    assert (outcome.status, outcome.err.count("\n")) == (0, 1)
    assert "from the database alone" in outcome.err
    assert run(query, *flags, "--audio-root", collection.folder / "music").err == ""


@pytest.mark.parametrize("scorer", ["bands", "landmarks", "paper"])
@pytest.mark.slow
def test_the_plot_shows_ordered_and_filled_parts(collection, query, run, tmp_path, scorer):
    track = collection.tracks[NAME]
    save(tmp_path / "$x_$.wav", np.concatenate([cut(track, 20, 5), cut(track, 4, 3)]))
    run("$x_$.wav", *collection.flags, "--plot", "why.png", "--scorer", scorer, "--top", 1)
    pixels = np.rint(255 * matplotlib.image.imread(tmp_path / "why.png")[..., :3])
    legend_pixels = 150
    for colour in ((0x1F, 0x6F, 0xB2), (0xE0, 0x7B, 0x00)):
        assert (pixels == colour).all(axis=-1).sum() > 2 * legend_pixels


def test_standard_input_is_read_without_heavy_imports(collection, query, run, tmp_path):
    run(query, *collection.flags)  # compiling would import SciPy
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "rerank", "-", *collection.flags],
        input=(tmp_path / query).read_bytes(),
        capture_output=True,
    )
    assert done.stdout.decode().startswith(f"-: {NAME} at 20.0 s")
    for module in ("scipy.signal", "scipy.linalg", "matplotlib", "ortools", "faiss", "h5py"):
        assert f" {module}\n" not in done.stderr.decode()


@pytest.mark.parametrize("words", [[], ["index"], ["demo"], ["eval", "sweep"], ["eval", "batch"]])
def test_help_does_not_load_numpy(words):
    command = [sys.executable, "-X", "importtime", "-m", "rerank", *words, "--help"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "usage: rerank" in done.stdout, "numpy" in done.stderr) == (
        0,
        True,
        False,
    )


@pytest.mark.parametrize(
    ("before", "start_s"), [(piece(99, 10), 20), (np.zeros(10 * RATE), 5)], ids=["music", "silence"]
)
def test_a_track_that_starts_late_in_the_query_is_placed_where_it_is_heard(
    collection, run, tmp_path, before, start_s
):
    samples = np.concatenate([before, cut(collection.tracks["music/03.wav"], start_s, 12)])
    line = run(save(tmp_path / "q.wav", samples), *collection.flags).out.splitlines()[0]
    [times_s] = re.findall(r"03.wav at ([\d.]+) s, from ([\d.]+) s of the query", line)
    assert list(map(float, times_s)) == pytest.approx([start_s, 10], abs=0.3)
