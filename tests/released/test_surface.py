"""The names that docs/api.md lists, and the flags and fields that have been released."""

import dataclasses
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
from music import cut, save

from rerank.cli.main import main

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
ROWS = [re.findall("`(.+?)`", row) for row in PAGE.partition("## Programs")[0].splitlines()]
NAMES = [row for row in ROWS if len(row) > 1 and row[0].startswith("rerank")]

WORKERS = "jobs scheduler"
ENGINE = "engine panako strategy"
DATABASE = f"db dbase audio-root cache-dir {ENGINE} {WORKERS}"
SCORING = (
    "top scorer threshold no-rescue solver time-limit seed density fanout pks-per-frame freq-sd "
    "shifts samplerate match-win search-depth min-count"
)
EXPERIMENT = f"out metadata queries half work seed {WORKERS}"
FLAGS = {
    "": f"version json csv plot stream {DATABASE} {SCORING}",
    "monitor": (
        f"url json csv labels cue segments plot start name log unidentified db jobs {SCORING}"
    ),
    "report": "by from to time-zone source unidentified csv json backup",
    "sync": "out json force",
    "match": (
        "dbase density hashbits bucketsize maxtime maxtimebits samplerate precompdir shifts "
        "match-win min-count max-matches exact-count find-time-range time-quantile freq-sd fanout "
        "pks-per-frame search-depth ncores opfile precompute-peaks skip-existing continue-on-error "
        "list sortbytime verbose illustrate illustrate-hpf wavdir wavext version"
    ),
    "duplicates": "db json csv",
    "repeats": "db min-length json csv extract chapters edl force",
    "export": "db force",
    "serve": f"db host port token allow-host max-upload queue {SCORING}",
    "index": DATABASE,
    "demo": f"music out seed {WORKERS}",
    "solve": "seed json solver time-limit",
    "eval corpus": "debs",
    "eval conditions": f"conditions parts tracks noise rooms speech devices {EXPERIMENT} {ENGINE}",
    "eval programmes": f"stations query-dir db {EXPERIMENT} {ENGINE}",
    "eval quick": "out work recordings against parts set ablate half queries seed",
    "eval sweep": f"solvers solver time-limit snr {EXPERIMENT} {ENGINE}",
    "eval batch": f"out query-dir pex {DATABASE} {SCORING}",
    "eval solvers": f"out solvers time-limit ilp-time-limit no-explain seed {WORKERS}",
    "eval speed": f"audfprint {EXPERIMENT}",
    "eval scale": f"tracks seconds {EXPERIMENT}",
}


def assert_takes(function, shown):
    """Positional arguments keep their places, and no new one is required."""
    positional, _, keywords = shown.partition("(")[2].rstrip(")").partition("*")
    positional, keywords = re.findall(r"\w+", positional), re.findall(r"\w+", keywords)
    signature = inspect.signature(function)
    own = [name for name in signature.parameters if name != "self"]
    assert own[: len(positional)] == positional
    receiver = [None] * ("self" in signature.parameters)
    signature.bind(*receiver, *positional, **dict.fromkeys(keywords))


def test_the_page_is_read():
    assert len(NAMES) >= 26


@pytest.mark.parametrize("row", NAMES, ids=lambda row: row[1].partition("(")[0])
def test_a_listed_name_is_there_with_its_members_and_arguments(row):
    module, name, *members = row
    owner = getattr(importlib.import_module(module), name.partition("(")[0])
    if "(" in name:
        assert_takes(owner, name)
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    for member in set(members) - {field.name for field in fields}:
        found = getattr(owner, member.partition("(")[0])
        if "(" in member:
            assert_takes(found, member)


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    assert set(FLAGS[command].split()) <= set(re.findall(r"--([a-z-]+)", capsys.readouterr().out))


@pytest.mark.slow
def test_the_fitting_program_keeps_its_arguments():
    command = [sys.executable, "-m", "rerank.eval.fitting", "--help"]
    usage = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert all(word in usage for word in ("landmarks", "confidence", "corpus", "--out", "--noise"))


@pytest.mark.slow
def test_the_output_keeps_its_fields_and_columns(collection, run, tmp_path):
    query = save(tmp_path / "q.wav", cut(collection.tracks["music/03.wav"], 5, 8))
    [answer] = run(query, *collection.flags, "--json").objects
    members = {row[1]: {each for each in row[2:] if "(" not in each} for row in NAMES}
    first = answer["candidates"][0]
    assert members["Result"] <= answer.keys()
    assert members["Candidate"] <= first.keys()
    assert members["Segment"] <= first["segments"][0].keys()
    assert {"objective", "upper_bound"} <= first["lfcs"].keys()
    assert run(query, *collection.flags, "--csv").out.startswith(
        "query,match,confidence,name,rank,original_rank,score,offset_s,"
        "query_start,query_end,pitch,tempo,error"
    )
