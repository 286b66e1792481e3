from pathlib import Path

import pytest

from rerank.errors import RerankError
from rerank.runtime.lists import is_file_list, read_file_list

NAME = "R&B é.wav"
QUOTED = "R%26B%20%C3%A9.wav"
XSPF = f"""<?xml version="1.0" encoding="UTF-8"?>
<playlist version="1" xmlns="http://xspf.org/ns/0/"><location>list.xspf</location>
<trackList><track><location>{QUOTED}</location></track></trackList></playlist>"""


def saved(folder, content, name="list.txt"):
    (folder / name).write_bytes(content if type(content) is bytes else content.encode())
    return folder / name


@pytest.fixture
def album(tmp_path, monkeypatch):
    """A folder with a track, below a working directory that has its namesake."""
    (tmp_path / "album").mkdir()
    monkeypatch.chdir(tmp_path)
    for file in Path(NAME), Path("album", NAME):
        file.touch()
    return tmp_path / "album"


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Café.ogg", "cp1252"),
        ("Песня.ogg", "cp1251"),
        ("宇多田ヒカル - 初恋.ogg", "cp932"),
        ("曲.ogg", "utf-16-be"),
    ],
    ids=ascii,
)
def test_a_list_in_a_legacy_code_page_names_its_files(tmp_path, name, encoding):
    (tmp_path / name).touch()
    content = f"{name}\r\n".encode(encoding, "surrogateescape")
    assert read_file_list(saved(tmp_path, content)) == [str(tmp_path / name)]


def test_a_list_may_have_a_title_comments_quotes_and_windows_slashes(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    for name in "here/a.wav", "b, c.wav", "#1.wav":
        (tmp_path / name).touch()
    text = 'My queries\n\n a.wav;;\n"b, c.wav"\n# a comment\n#1.wav\nhere\\a.wav\ngone.wav\n'
    beside = [str(tmp_path / name) for name in ("b, c.wav", "#1.wav", "here/a.wav")]
    assert read_file_list(saved(tmp_path, text)) == ["a.wav", *beside, "gone.wav"]


def test_an_empty_name_is_not_the_working_directory(tmp_path):
    assert "." not in read_file_list(saved(tmp_path, 'a.wav\n""\n'))


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        ("m3u", f"#EXTM3U\n#EXTINF:8,A clip\n{NAME}\n"),
        ("m3u8", f"{QUOTED}\n"),
        ("m3u", f"file://ALBUM/{QUOTED}"),
        ("m3u", f"FILE://localhostALBUM/{QUOTED}"),
        ("m3u", f"file:ALBUM/{NAME}"),
        ("pls", f"[playlist]\nNumberOfEntries=1\nFile1={NAME}\nTitle1=A clip\nVersion=2"),
        ("xspf", XSPF),
        ("wpl", '<?wpl version="1.0"?>\n<smil><seq><media src=".\\R&amp;B é.wav" tid="1"/></seq>'),
        ("asx", '<ASX version="3.0"><ENTRY><REF HREF="R&amp;B é.wav"/></ENTRY></ASX>'),
        ("cue", f'TITLE "Live"\nFILE "{NAME}" WAVE\n  TRACK 01 AUDIO\n    INDEX 01 00:00:00'),
    ],
    ids=range(10),
)
def test_a_playlist_names_the_file_beside_it(album, suffix, text, caplog):
    playlist = saved(album, text.replace("ALBUM", str(album)), f"list.{suffix}")
    assert (read_file_list(playlist), caplog.messages) == ([str(album / NAME)], [])
    assert is_file_list(str(playlist))


def test_the_suffix_decides_the_format(album):
    (album / "Track 1 audio.wav").touch()
    assert read_file_list(saved(album, "Track 1 audio.wav")) == [str(album / "Track 1 audio.wav")]
    with pytest.raises(RerankError, match=r"list\.xspf: a malformed playlist"):
        read_file_list(saved(album, XSPF[:-9], "list.xspf"))


def test_a_name_that_only_looks_quoted_is_taken_as_it_stands(album):
    (album / QUOTED).touch()
    assert read_file_list(saved(album, QUOTED)) == [str(album / QUOTED)]


def test_a_plain_list_says_which_of_two_namesakes_it_takes(album, caplog):
    assert read_file_list(saved(album, NAME)) == [str(album / NAME)]
    assert f"{NAME} is taken from beside the list" in caplog.text


def test_a_first_line_is_never_dropped_without_a_word(tmp_path, caplog):
    assert read_file_list(saved(tmp_path, "old-clips")) == ["old-clips"]
    assert read_file_list(saved(tmp_path, "old-clips\na.wav", "a.m3u")) == ["old-clips", "a.wav"]
    assert read_file_list(saved(tmp_path, "old-clips\na.wav")) == ["a.wav"]
    assert ["no file or folder old-clips" in each for each in caplog.messages] == [True]


def test_audio_under_a_lists_name_is_no_list(tmp_path):
    assert not is_file_list(str(saved(tmp_path, b"RIFF\0\0\0\0WAVE")))
    assert not is_file_list(str(tmp_path / "absent.m3u"))
