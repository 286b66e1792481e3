import csv
import io

import pytest
from folders import Folder, clip, transcode
from music import Collection, piece, save

from rerank.library import tags

TAGS = {"title": "Café", "artist": "Трио", "album": "Live"}


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [("mp3", "mp3"), ("flac", "flac"), ("opus", "libopus"), ("m4a", "aac"), ("mka", "flac")],
)
def test_tags_are_read_from_each_format(tmp_path, suffix, codec):
    file = transcode(tmp_path / f"x.{suffix}", piece(0, 2), codec, **TAGS, genre="left out")
    assert tags.read_tags(file) == TAGS


def test_an_old_encoding_is_read_and_a_file_without_tags_has_none(tmp_path):
    file = transcode(tmp_path / "x.wav", piece(0, 2), "pcm_s16le", title="CafX")
    file.write_bytes(file.read_bytes().replace(b"CafX", "Café".encode("cp1252")))
    assert tags.read_tags(file) == {"title": "Café"}
    assert tags.read_tags(save(file, piece(0, 2))) == {}
    file.write_text("not audio")
    assert tags.read_tags(file) == {}


def test_tags_follow_the_file_and_outlast_it(tmp_path, monkeypatch):
    (tmp_path / "db").mkdir()
    file = transcode(tmp_path / "db/07.flac", piece(0, 20), "flac", title="Old")
    collection = Collection(file.parent, {})
    collection.store(["07.flac"])
    assert collection.open().identify(clip(0)).candidates[0].tags == {"title": "Old"}
    transcode(file, piece(0, 20), "flac", **TAGS)
    collection.open().build_index()
    monkeypatch.setattr(tags, "read_tags", None)
    for _ in ("there", "offline"):
        assert collection.open().identify(clip(0)).candidates[0].tags == TAGS
        file.unlink(missing_ok=True)


def test_another_recording_of_that_name_lends_no_tags(tmp_path):
    (tmp_path / "db").mkdir()
    file = transcode(tmp_path / "db/07.flac", piece(0, 20), "flac")
    collection = Collection(file.parent, {})
    collection.store(["07.flac"])
    collection.open().build_index()
    transcode(file, piece(1, 20), "flac", **TAGS)
    assert collection.open().identify(clip(0)).candidates[0].tags == {}


def test_the_table_shows_them_as_text_and_the_csv_keeps_its_columns(tmp_path, run):
    folder = Folder.build(tmp_path, ["a.wav"])
    transcode(folder.path / "07.flac", piece(4, 20), "flac", title="Caf\x1b[2Jé", artist="Trio")
    query = save(tmp_path / "q.wav", clip(4)[0])
    assert '07.flac "Trio - Caf\\x1b[2Jé" at 5.0 s' in run(query, *folder.flags).out
    header, row = csv.reader(io.StringIO(run(query, *folder.flags, "--csv").out))
    assert (len(header), row[1]) == (13, "07.flac")
