"""The commands and the program that the README shows, run as they stand."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from music import cut, noisy, save

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")
COMMANDS = [
    shlex.split(line, comments=True)
    for block in re.findall(r"```(?:sh|console)\n(.*?)```", README, re.DOTALL)
    for line in re.findall(r"^(?:\$ )?rerank (.*)", block, re.MULTILINE)
]


@pytest.fixture
def home(small, monkeypatch):
    one, other = small.tracks["music/01.wav"], small.tracks["music/03.wav"]
    save(small.folder / "clip.wav", noisy(cut(one, 5, 8), 5))
    save(small.folder / "show.wav", np.concatenate([one, other]))
    save(small.folder / "music/copy.flac", small.tracks["music/02.wav"])
    monkeypatch.chdir(small.folder)


@pytest.mark.slow
def test_each_command_succeeds(home, run):
    assert len(COMMANDS) >= 5
    for arguments in COMMANDS:
        outcome = run(*arguments, *["--jobs", 1] * ("--db" in arguments))
        assert (outcome.status, outcome.err) == (0, ""), arguments
        assert "01.wav" in outcome.out or arguments[0] in ("index", "duplicates", "sync")


def test_the_program_names_the_track(home, capsys):
    [program] = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    exec(program, {})
    assert capsys.readouterr().out.startswith("01.wav ")


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_each_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
