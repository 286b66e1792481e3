import io
import os
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor

import av
import numpy as np
import pytest
import soundfile
from folders import Folder, clip
from music import RATE, cut, noisy, piece, save
from serving import answer_on, serving, wait_for

from rerank import Reranker
from rerank.audio import read_audio
from rerank.web import uploads

pytestmark = pytest.mark.slow


def wav(samples):
    content = io.BytesIO()
    soundfile.write(content, samples / max(1, np.abs(samples).max()), RATE, format="WAV")
    return content.getvalue()


@pytest.fixture(scope="module")
def client(collection):
    with serving(collection.db, collection.cache) as client:
        yield client


@pytest.fixture(scope="module")
def query(collection):
    return wav(cut(collection.tracks["music/03.wav"], 5, 6))


@pytest.fixture
def folder(tmp_path):
    return Folder.build(tmp_path)


def test_twenty_clients_get_the_commands_answers_among_bad_ones(collection, client, run, tmp_path):
    sounds = [*list(collection.tracks.values())[:18], piece(90), piece(91)]
    files = [save(tmp_path / f"{n}.wav", noisy(cut(s, n, 6), 5)) for n, s in enumerate(sounds)]
    expected = run(*files, *collection.flags, "--json", "--jobs", 1).objects
    assert [each["match"] for each in expected] == [*list(collection.tracks)[:18], None, None]

    def leave(body):
        with client.half_sent(body), client.connect() as connection:
            connection.request("POST", "/identify", body)

    with ThreadPoolExecutor(26) as pool:
        good = [pool.submit(client.ask, "/identify", f.read_bytes(), name=f) for f in files]
        bad = [pool.submit(client.ask, "/identify", b"no sound" * 99) for _ in range(3)]
        list(pool.map(leave, [file.read_bytes() for file in files[:3]]))
        assert [each.result().json for each in good] == expected
        assert [each.result().status for each in bad] == [422] * 3
    client.wait_until_queued(0)


def test_monitor_gives_the_commands_plays(collection, client, run, tmp_path):
    parts = [cut(collection.tracks[f"music/0{n}.wav"], 5, 20) for n in (1, 2)]
    file = save(tmp_path / "show.wav", np.hstack(parts))
    plays = client.ask("/monitor", file.read_bytes(), name=file).json
    assert [play["name"] for play in plays] == ["music/01.wav", "music/02.wav"]
    assert plays == run("monitor", file, *collection.flags, "--json").objects


@pytest.mark.parametrize("route", ["/identify", "/monitor", "/passage"])
@pytest.mark.parametrize("body", [b"", b"#EXTM3U\nmusic/03.wav\n", b"RIFF" + bytes(40)])
def test_a_bad_upload_is_named_as_the_client_knows_it(client, route, body):
    answer = client.ask(route, body, name="mine.wav")
    assert answer.status == 422
    assert answer.json["error"].startswith("mine.wav: ")


def test_other_mistakes_get_a_message(client, query):
    form = client.ask("/identify", query, {"Content-Type": "multipart/form-data; boundary=x"})
    assert (form.status, "--data-binary" in form.json["error"]) == (400, True)
    assert client.ask("/identify").status == 405
    for route in ("/routes.py", "/../routes.py", "/page/main.js"):
        assert client.ask(route).json == {"error": f"{route}: not found"}


def test_a_passage_is_the_tracks_own_sound(collection, client):
    file = collection.folder / "music/03.wav"
    for answer in (
        client.ask("/audio", name="music/03.wav", start=12.5, seconds=2),
        client.ask("/passage", file.read_bytes(), start=12.5, seconds=2),
    ):
        assert answer.headers["content-type"] == "audio/wav"
        samples, rate = soundfile.read(io.BytesIO(answer.content))
        expected = read_audio(file, rate)[round(12.5 * rate) :][: 2 * rate]
        assert np.abs(samples - expected).max() < 1e-3
    for span in ({"start": -1}, {"start": "nan"}, {"start": 99}, {"seconds": 1e9}, {"start": "x"}):
        assert client.ask("/audio", name="music/03.wav", **span).status == 400


def test_the_stream_that_is_identified_is_the_one_that_is_heard(folder, tmp_path):
    with av.open(str(file := tmp_path / "two.mka"), "w") as container:
        sounds = [container.add_stream("flac", RATE, layout="mono") for _ in range(2)]
        for seed, sound in zip((0, 2), sounds, strict=True):
            frame = av.AudioFrame.from_ndarray(0.5 * clip(seed)[0][None], "flt", "mono")
            frame.sample_rate, frame.pts = RATE, 0
            container.mux([*sound.encode(frame), *sound.encode(None)])
    with serving(folder.path, folder.cache, stream=2) as client:
        assert client.ask("/identify", file.read_bytes()).json["match"] == "c.wav"
        heard = client.ask("/passage", file.read_bytes()).content
    assert folder.open().identify(io.BytesIO(heard)).match == "c.wav"


def test_no_other_file_is_served(small, monkeypatch):
    monkeypatch.chdir(small.folder)
    private = save(small.folder / "private.wav", piece(9, 20))
    save(small.folder / "music/01.wav", piece(9, 20))  # under a stored name, but not that track
    (small.folder / "music/02.wav").unlink()
    names = [private, "private.wav", "music/../private.wav", "fp.pklz", "music", "", "\0"]
    with serving(small.db, small.cache) as client:
        assert client.ask("/audio", name="music/00.wav").status == 200
        assert client.ask("/audio", name="music/00.wav", database=small.folder).status == 404
        for name in [*names, "music/01.wav", "music/02.wav"]:
            assert client.ask("/audio", name=name).status == 404


def test_namesakes_and_a_name_that_is_not_unicode(tmp_path):
    name = os.fsdecode(b"caf\xe9 & co.wav")
    databases = [str(tmp_path / "one"), str(tmp_path / "two")]
    for seed, database in enumerate(databases):
        file = save(tmp_path / database / "track.wav", piece(seed, 20 + seed))
        file.rename(file.with_name(name))
    with serving(databases, tmp_path / "cache") as client:
        first = client.ask("/identify", wav(cut(piece(1, 21), 5, 6))).json["candidates"][0]
        assert (first["name"], first["database"]) == (name, databases[1])
        sound = client.ask("/audio", name=name, database=databases[1]).content
        assert soundfile.info(io.BytesIO(sound)).duration == pytest.approx(21, abs=0.01)


def test_a_folder_is_followed(folder):
    with serving(folder.path, folder.cache) as client:
        assert client.ask("/identify", wav(clip(7)[0])).json["match"] is None
        folder.put("new.wav", 7)
        wait_for(lambda: client.ask("/identify", wav(clip(7)[0])).json["match"] == "new.wav")
        (folder.path / "a.wav").unlink()
        assert client.ask("/audio", name="a.wav").status == 404


def test_a_database_that_breaks_is_searched_as_it_was(small, caplog):
    body = wav(cut(small.tracks["music/01.wav"], 5, 6))
    with serving(small.db, small.cache) as client:
        small.db.write_bytes(b"\x1f\x8bhalf written")
        assert client.ask("/identify", body).json["match"] == "music/01.wav"
    assert "last opened are searched" in caplog.text


@pytest.mark.parametrize("header", [{"Host": "other.example"}, {"Origin": "http://other.example"}])
def test_a_foreign_request_is_refused_on_every_route(client, query, header):
    for route, body in [("/", None), ("/health", None), ("/audio", None), ("/identify", query)]:
        answer = client.ask(route, body, header, name="music/03.wav")
        assert (answer.status, answer.headers["access-control-allow-origin"]) == (403, None)


def test_the_token(collection, query):
    with serving(collection.db, collection.cache, token="secret") as client:
        assert [client.ask(route).status for route in ("/", "/health")] == [200, 200]
        for route in ("/identify", "/monitor", "/passage", "/audio"):
            body = None if route == "/audio" else query
            for token, status in [("", 401), ("secre", 401), ("sécret", 401), ("secret", 200)]:
                header = {"Authorization": f"Bearer {token}"}
                assert client.ask(route, body, header, name="music/03.wav").status == status
                assert client.ask(route, body, name="music/03.wav", token=token).status == status


def test_the_size_of_an_upload_is_limited(collection, query):
    with serving(collection.db, collection.cache, upload_mb=1) as client:
        assert client.ask("/health").json["max_upload_mb"] == 1
        for body in (bytes(20_000_000), (bytes(100_000) for _ in range(11))):
            answer = client.ask("/identify", body, {"Connection": "close"})
            assert (answer.status, "1 MB" in answer.json["error"]) == (413, True)
        assert client.ask("/identify", b"", {"Content-Length": 10**12}).status == 413
        assert client.ask("/identify", query).json["match"] == "music/03.wav"


def test_a_full_queue_refuses_until_a_client_leaves(collection, query, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with serving(collection.db, collection.cache, queue=2) as client:
        with client.half_sent(query) as patient:
            with client.half_sent(query):
                client.wait_until_queued(2)
                answer = client.ask("/identify", query)
                assert (answer.status, answer.headers["retry-after"]) == (503, "2")
                assert client.ask("/audio", name="music/03.wav").status == 200
            client.wait_until_queued(1)
            assert client.ask("/identify", query).status == 200
            patient.send(query[100:])
            assert answer_on(patient).json["match"] == "music/03.wav"
        assert list(tmp_path.iterdir()) == []


def test_a_stalled_upload_loses_its_place(client, query, monkeypatch):
    monkeypatch.setattr(uploads, "_PATIENCE_S", 0.1)
    with client.half_sent(query) as connection:
        assert answer_on(connection).status == 408


def test_work_for_clients_that_left_is_cut_short_or_never_begun(collection, query, monkeypatch):
    began, may_end, left_to_read = threading.Event(), threading.Event(), []

    def monitor(self, path):
        with path.open("rb") as file:
            began.set()
            may_end.wait()
            left_to_read.append(len(file.read()))
        return []

    monkeypatch.setattr(Reranker, "monitor", monitor)
    with serving(collection.db, collection.cache, threads=1) as client:
        with client.connect() as one, client.connect() as other:
            one.request("POST", "/monitor", query)
            wait_for(began.is_set)
            other.request("POST", "/monitor", query)
            client.wait_until_queued(2)
        client.wait_until_queued(0)
        may_end.set()
        assert client.ask("/monitor", query).json == []
    assert left_to_read == [0, len(query)]


def test_a_fault_in_one_answer_is_one_line_and_spares_the_next(client, query, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr(Reranker, "identify", lambda *_: 1 / 0)
        assert client.ask("/identify", query).status == 500
    assert "/identify: failed with ZeroDivisionError" in caplog.text
    assert client.ask("/identify", query).status == 200
