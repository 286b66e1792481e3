from pathlib import Path

import pytest

from rerank.corpus.collection import load_corpus
from rerank.corpus.track import Track
from rerank.errors import RerankError

NAMES = ["a/one.ogg", "b/one.ogg", "two.WAV"]


@pytest.fixture
def music(tmp_path):
    for name in [*NAMES, "notes.txt"]:
        (tmp_path / "music" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "music" / name).write_text("sound")
    return tmp_path / "music"


def test_a_folders_names_are_relative_and_survive_a_move(music, monkeypatch):
    assert load_corpus(music) == [Track(name, music / name, None) for name in NAMES]
    moved = music.rename(music.with_name("moved"))
    monkeypatch.chdir(moved.parent)
    assert load_corpus(Path("moved")) == [Track(name, moved / name, None) for name in NAMES]


def test_a_second_name_for_a_file_and_a_dead_link_are_no_tracks(music):
    (music / "z.ogg").symlink_to(music / "two.WAV")
    (music / "dead.ogg").symlink_to(music / "absent")
    assert [track.name for track in load_corpus(music)] == NAMES


def test_a_list_gives_what_the_folder_does_and_warns_of_missing_files(music, caplog):
    listing = music.parent / "list.txt"
    entries = ["music/two.WAV", "music/b/../a/one.ogg", "music/b", "gone.ogg", music / "two.WAV"]
    listing.write_text("\r\n".join(map(str, entries)), "utf-16")
    assert load_corpus(listing) == load_corpus(music)
    assert "1 files are missing, such as gone.ogg" in caplog.text


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("absent", "no such folder"),
        ("empty", "holds no audio"),
        ("two.WAV", "one track is no corpus"),
        ("notes.txt", "names no file that exists"),
    ],
)
def test_what_is_no_corpus_is_refused(music, source, cause):
    (music / "empty").mkdir()
    with pytest.raises(RerankError, match=f"{source}: {cause}"):
        load_corpus(music / source)
