"""The commands, programs and links of the manual, and the docstrings' examples, as they stand."""

import doctest
import importlib
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from music import RATE, Collection, cut, noisy, piece, save
from sounds import talk

from rerank import Reranker
from rerank.adapters.audfprint.building import import_audfprint2
from rerank.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
NEEDS_MORE = re.compile(r"^rerank (eval|serve)\b|--url|--scheduler|panako|/data/| - ")
"""Those commands need a corpus, a server, Panako or a pipe, so only their flags are checked."""
EXAMPLES = sorted(
    "rerank." + ".".join(path.relative_to(ROOT).with_suffix("").parts).removeprefix("rerank.")
    for folder in ("rerank", "adapters")
    for path in (ROOT / folder).rglob("*.py")
    if ">>> " in path.read_text("utf-8")
)


def blocks(page, kinds):
    return re.findall(rf"```(?:{kinds})\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands(page):
    """Yield each command, up to any pipe, with the lines that are shown below it."""
    for block in blocks(page, "sh|console"):
        pattern = r"^(?:\$ )?(rerank [^|>\n]*).*\n((?:(?!\$ |rerank ).*\n)*)"
        yield from re.findall(pattern, block.replace("\\\n", " "), re.MULTILINE)


def headings(text):
    """Return the words of each line that names the columns of a table."""
    lines = (each.strip() for each in text.splitlines())
    return [each.split() for each in lines if re.fullmatch(r"[a-z ]+(  [a-z ]+){2}", each)]


def pages_with(wanted):
    return pytest.mark.parametrize("page", [*filter(wanted, PAGES)], ids=lambda page: page.name)


@pytest.fixture(scope="module")
def _files(tmp_path_factory):
    """The files that the manual speaks of."""
    folder, (knolls, other) = tmp_path_factory.mktemp("manual"), (piece(n, 20) for n in (1, 3))
    Collection.build(folder, {"music/knolls.ogg": knolls, "music/wanderer.wav": other})
    clip, show = noisy(cut(knolls, 5, 8), 10), np.concatenate([knolls, other])
    sounds = {
        "clip query one two phone camera clips/a": clip,
        "show desk film monday monday/1": show,
        "music/wanderer-copy more/a adverts/a score/a": other,
    }
    for names, samples in sounds.items():
        for name in names.split():
            save(folder / f"{name}.wav", samples)
    for n in range(3):
        episode = [talk(2 + n, n), cut(knolls, 3, 4), talk(6, 9 + n)]
        save(folder / f"episodes/{n}.wav", np.concatenate(episode))
    save(folder / "new.wav", np.concatenate([talk(4, 20), cut(knolls, 3, 4), talk(6, 21)]))
    (folder / "example.txt").write_text("7 11\nEGHGBCBEGECEEHDA\nEGGHHD\nEDBCBEGEEAG\n")
    return folder


@pytest.fixture
def home(_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(_files, tmp_path / "home"))


@pytest.fixture
def given(home):
    """What the programs take for granted: sounds, and the objects of one's own Audfprint."""
    if not shutil.which("ffmpeg"):
        pytest.skip("Audfprint's own decoder needs ffmpeg")
    audfprint2, theme = import_audfprint2(), piece(1, 20)
    analyzer, matcher = audfprint2.Analyzer(), audfprint2.Matcher()
    return {
        **{"theme": theme, "advert": piece(2, 20), "clip": cut(theme, 5, 8), "rate": RATE},
        **{"analyzer": analyzer, "matcher": matcher, "table": audfprint2.HashTable("fp.pklz")},
        "Reranker": Reranker,
    }


@pytest.mark.slow
@pages_with(lambda page: any(not NEEDS_MORE.search(line) for line, _ in commands(page)))
def test_each_command_runs_and_prints_the_columns_that_are_shown(page, home, run):
    run("monitor", "show.wav", "--db", "music/", "--log", "plays.sqlite", "--start", "2026-03-05")
    for line, shown in commands(page):
        if not NEEDS_MORE.search(line):
            words = shlex.split(line, comments=True)[1:]
            outcome = run(*words, *["--jobs", 1] * ("--db" in words))
            assert outcome.status == (2 if "exists already" in shown else 0), (line, outcome.err)
            for expected, printed in zip(headings(shown), headings(outcome.out), strict=False):
                assert expected[: len(printed)] == printed, line  # a report goes on with the tags
            assert headings(outcome.out) or not headings(shown), line


@pages_with(lambda page: any(commands(page)))
def test_each_flag_exists(page, capsys):
    for line, _ in commands(page):
        words = shlex.split(line, comments=True)[1:]
        with pytest.raises(SystemExit):
            main([*words[: 1 + (words[0] == "eval")], "--help"])
        known = re.findall(r"--[a-z-]+", capsys.readouterr().out)
        assert {each for each in words if each.startswith("--")} <= set(known), line


@pytest.mark.slow
@pages_with(lambda page: blocks(page, "python") and page.name != "panako.md")
def test_each_program_runs(page, given):
    for program in blocks(page, "python"):
        exec(program, given)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_a_docstrings_example_gives_what_it_shows(name, given):
    module = importlib.import_module(name.removesuffix(".__init__"))
    failed, attempted = doctest.testmod(module, extraglobs=given, verbose=False)
    assert (failed, bool(attempted)) == (0, True)


@pages_with(None)
def test_each_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
