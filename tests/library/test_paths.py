import unicodedata

import pytest

from rerank.errors import AudioError, RerankError
from rerank.library.paths import AudioFinder


def finder(tmp_path, files, names, *, root=True):
    for number, file in enumerate(files):
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file).write_bytes(bytes([number]))
    return AudioFinder(names, [] if root else [tmp_path], [tmp_path] if root else [])


@pytest.mark.parametrize("root", [True, False])
@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("music/a.ogg", "music/a.ogg"),
        ("/old/disk/music/a.ogg", "music/a.ogg"),
        ("G:\\Музыка\\Песня.MP3", "музыка/песня.mp3"),
        ("pre/music/a.b.afpt", "music/a.b.flac"),
        ("x/Café.ogg", unicodedata.normalize("NFD", "x/Café.ogg")),
        ("music/a.wav", "music/a.flac"),
    ],
)
def test_a_name_finds_its_moved_file(tmp_path, name, file, root):
    assert finder(tmp_path, [file, "music/z.ogg"], [name], root=root).find(name) == tmp_path / file


def test_folders_tell_tracks_of_one_name_apart(tmp_path):
    names = ["/old/one/01.mp3", "/old/two/01.mp3"]
    found = finder(tmp_path, ["new/one/01.mp3", "new/two/01.mp3"], names)
    assert [found.find(name).parent.name for name in names] == ["one", "two"]


def test_another_tracks_file_is_not_taken(tmp_path):
    names = ["/old/one/01.mp3", "/old/two/01.mp3"]
    assert finder(tmp_path, ["one/01.mp3"], names).find(names[1]) is None


@pytest.mark.parametrize(
    ("files", "names"),
    [
        (["x/a.ogg", "y/a.ogg"], ["music/a.ogg"]),
        (["music/a.ogg", "music/a.mp3"], ["music/a.afpt"]),
        (["a.ogg"], ["one/a.ogg", "two/a.ogg"]),
    ],
)
def test_an_ambiguous_name_is_reported(tmp_path, files, names):
    with pytest.raises(AudioError, match="ambiguous"):
        finder(tmp_path, files, names).find(names[0])


def test_identical_copies_are_not_ambiguous(tmp_path):
    found = finder(tmp_path, ["x/a.ogg", "y/a.ogg"], ["a.ogg"])
    (tmp_path / "y/a.ogg").write_bytes((tmp_path / "x/a.ogg").read_bytes())
    assert found.find("a.ogg") == tmp_path / "x/a.ogg"


@pytest.mark.parametrize("name", ["", ".", "/", "a\0b.wav", "x" * 5000, "\udcff.wav", "music"])
def test_a_strange_name_finds_nothing(tmp_path, name):
    assert finder(tmp_path, ["music/a.ogg"], [name]).find(name) is None


def test_a_mistyped_root_is_refused(tmp_path):
    with pytest.raises(RerankError, match="--audio-root"):
        AudioFinder([], [], [tmp_path / "absent"])
