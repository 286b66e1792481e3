import pytest
from fake_panako import query

from rerank.adapters.panako import Panako
from rerank.errors import EngineError


@pytest.fixture
def failure(home, scratch, database):
    """The message for a batch when Panako is this shell script, which must start only once."""

    def run(script):
        launcher = home / "panako"
        launcher.write_text(f"#!/bin/sh\necho >>'{home}/starts'\n{script}\n")
        launcher.chmod(0o755)
        first, second = Panako(database, command=launcher).shortlists([query(1), query(2)], 16)
        assert isinstance(first, EngineError) and first is second
        assert (home / "starts").read_text() == "\n"
        assert str(first).startswith(f"{launcher}: ") and str(first).isprintable()
        return str(first)

    return run


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("PATH=/nowhere; java -jar panako.jar", "Java not found, and Panako needs it"),
        ("echo 'The jar could not be found'", "gave no answer (The jar could not be found)"),
        ("kill -s KILL $$", "crashed with signal 9;"),
        (r"printf '\377\033[2J' >&2; exit 3", r"crashed with status 3 (�\x1b[2J)"),
        ("printf 'Outer\nCaused by: Inner\n\tat X\nLast\n' >&2; exit 1", "(Inner)"),
    ],
)
def test_a_launcher_that_fails(failure, script, message):
    assert message in failure(script)


def test_the_cause_is_found_in_the_launchers_log(failure, home):
    (home / "log").mkdir()
    (home / "log/panako_stderr.log").write_text("Caused by: an earlier run\n")
    assert "(no heap)" in failure("echo no heap >>~/.panako/log/panako_stderr.log; exit 1")


@pytest.mark.parametrize(
    ("capture", "message"),
    [
        ("panako_concurrent", "(org.lmdbjava.Env$ReadersFullException: "),
        ("olaf_shipped_config_hang", "WindowSize should be odd"),
        ("panako_match", "status 1; check"),
    ],
)
def test_the_cause_is_picked_from_real_chatter(failure, test_data, capture, message):
    assert message in failure(f"cat '{test_data}/panako/captures/{capture}.stderr.txt' >&2; exit 1")
