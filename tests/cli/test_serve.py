import re
import signal
import socket
import subprocess
import sys

import pytest
from music import cut, save
from serving import PATIENCE_S, Client

from rerank.cli import serve

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_answers_on_loopback_and_stops_quietly(collection, tmp_path, monkeypatch, number):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setenv("RERANK_TOKEN", "secret")
    body = save(tmp_path / "q.wav", cut(collection.tracks["music/03.wav"], 5, 6)).read_bytes()
    command = [sys.executable, "-m", "rerank", "serve", *collection.flags, "--port", "0"]
    with subprocess.Popen([*command, "--top", "3"], stderr=subprocess.PIPE, text=True) as process:
        try:
            line = next(line for line in process.stderr if "compiling" not in line)
            client = Client(int(re.search(r"24 tracks at http://127.0.0.1:(\d+)/", line)[1]))
            assert client.ask("/identify", body).status == 401
            answer = client.ask("/identify", body, token="secret").json
            assert (answer["match"], len(answer["candidates"])) == ("music/03.wav", 3)
            with client.connect() as connection:
                connection.request("POST", "/identify?token=secret", b"", {"Content-Length": 9})
                client.wait_until_queued(1)
                process.send_signal(number)
                assert process.wait(PATIENCE_S) == 130
            said = [line for line in process.stderr if "compiling" not in line]
            assert said == ["rerank: interrupted\n"]
            assert list(tmp_path.glob("rerank-upload-*")) == []
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("flags", "fix"),
    [
        (["--host", "0.0.0.0"], "--token"),
        (["--token", ""], "--token"),
        (["--port", "70000"], "0 to 65535"),
        (["--port", "0", "--db", "nowhere.pklz"], "nowhere.pklz"),
    ],
)
def test_it_does_not_start(run, flags, fix, monkeypatch):
    monkeypatch.delenv("RERANK_TOKEN", raising=False)
    outcome = run("serve", *flags)
    assert (outcome.status, outcome.err.count("\n"), fix in outcome.err) == (2, 1, True)


def test_a_port_that_is_taken_and_a_missing_extra(run, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in run("serve", "--port", taken.getsockname()[1]).err
    monkeypatch.setattr(serve, "find_spec", lambda name: None)
    assert 'pip install ".[web]"' in run("serve").err
