import pytest

from rerank.runtime.addresses import identity, scrubbed, shown


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        ("http://radio.example:8000/@jazz/live", "radio.example:8000/live"),
        ("http://[::1]:8000/@jazz", "[::1]:8000/@jazz"),
        ("https://me:se@cret@radio.example/a?key=secret#b", "radio.example/a"),
        ("http://me:se/c?ret@radio.example/a", "radio.example/a"),
        ("http://me:pw@radio.example/a?mail=a@b&key=secret", "radio.example/a"),
        ("http://radio.example:80?mail=a@b&key=secret", "radio.example:80"),
        ("http://secret@radio.example", "radio.example"),
        ("me:secret@radio.example/a", "radio.example/a"),
        ("http://radio.example/live/me/secret/1.mp3", "radio.example/1.mp3"),
        ("http://radio.example/fm.mp3;token=se/cret", "radio.example/fm.mp3"),
        ("http://radio.example:8000/;stream.mp3", "radio.example:8000"),
    ],
)
def test_only_the_host_and_the_last_part_are_shown(address, expected):
    assert shown(address) == expected


def test_a_message_keeps_its_words_and_paths():
    message = r"'http://a:b@radio.example/c/d?e=f': not G:\a.wav, C://a/b or http:/a:b@host/x; go"
    assert scrubbed(message) == (
        r"'http://radio.example/d': not G:\a.wav, C://a/b or http:/host/x; go"
    )


def test_a_station_is_known_by_its_path_and_parameters_but_not_by_its_credentials():
    same = ["a/live?sid=1&token=x", "a/live?Expires=2&sid=1", "a/live;jsessionid=y?sid=1"]
    others = ["a/live?sid=2", "b/live?sid=1", "a/live"]
    assert len({identity(f"http://radio.example/{each}") for each in same}) == 1
    assert len({identity(f"http://radio.example/{each}") for each in (*same, *others)}) == 4


@pytest.mark.parametrize(
    "words",
    [
        ["URL"],
        ["URL", "--json"],
        ["@list.txt", "--csv"],
        ["monitor", "@list.txt"],
        ["monitor", "--ulr", "URL"],
        ["monitor", "--ulr=URL"],
        ["match", "URL", "--continue-on-error"],
        ["a.wav", "--db", "URL"],
    ],
    ids=" ".join,
)
def test_a_misplaced_address_shows_no_secret(collection, run, tmp_path, monkeypatch, words):
    url = "http://me:HUSH@127.0.0.1:1/HUSH/fm.mp3?token=HUSH"
    monkeypatch.chdir(tmp_path)
    (tmp_path / "list.txt").write_text(url)
    outcome = run(*(word.replace("URL", url) for word in words), "--dbase", collection.db)
    assert outcome.err and "HUSH" not in outcome.out + outcome.err
