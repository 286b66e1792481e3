import csv
import io

import pytest
import soundfile
from folders import Folder, clip, transcode
from music import RATE, Collection, piece, save

from rerank.library import tags
from rerank.library.catalog import Catalog
from rerank.library.catalog_rows import Fact, Topic
from rerank.runtime.records import Format, stamp, write_record

TAGS = {"title": "Café", "artist": "Трио", "album": "Live"}


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [
        ("mp3", "mp3"),
        ("flac", "flac"),
        ("opus", "libopus"),
        ("m4a", "aac"),
        ("mka", "flac"),
        ("wv", "wavpack"),
    ],
)
def test_tags_are_read_from_each_format(tmp_path, suffix, codec):
    file = transcode(tmp_path / f"x.{suffix}", piece(0, 2), codec, **TAGS, genre="left out")
    assert tags.read_tags(file) == TAGS


CREDITS = {"isrc": "GBAAA2600001", "composer": "Écrivain", "label": "Indie", "publisher": "Songs"}


@pytest.mark.parametrize(("suffix", "codec"), [("mp3", "mp3"), ("flac", "flac"), ("mka", "flac")])
def test_the_credits_for_a_royalty_report_are_read(tmp_path, suffix, codec):
    file = transcode(tmp_path / f"x.{suffix}", piece(0, 2), codec, **CREDITS)
    assert tags.read_tags(file) == CREDITS


def test_an_isrc_is_read_as_taggers_write_it(tmp_path):
    soundfile.write(file := tmp_path / "x.mp3", piece(0, 2), RATE)
    file.write_bytes(id3v2(b"GBAAA2600001", b"TSRC") + file.read_bytes())
    assert tags.read_tags(file) == {"isrc": "GBAAA2600001"}


def test_tags_from_before_the_credits_were_kept_are_read_again(tmp_path):
    file, catalog = (
        transcode(tmp_path / "x.flac", piece(0, 2), "flac", **CREDITS),
        Catalog(tmp_path),
    )
    catalog.record(Topic("key", "tags"), Fact(str(stamp(file)), {"title": "Old"}))
    assert [tags.tags_of(catalog, "key", it) for it in (None, file)] == [{"title": "Old"}, CREDITS]


def test_an_old_encoding_is_read_and_a_file_without_tags_has_none(tmp_path):
    file = transcode(tmp_path / "x.wav", piece(0, 2), "pcm_s16le", title="CafX")
    file.write_bytes(file.read_bytes().replace(b"CafX", "Café".encode("cp1252")))
    assert tags.read_tags(file) == {"title": "Café"}
    assert tags.read_tags(save(file, piece(0, 2))) == {}
    file.write_text("not audio")
    assert tags.read_tags(file) == {}


def id3v2(title, kind=b"TIT2"):
    frame = title and kind + (len(title) + 1).to_bytes(4) + bytes(3) + title  # as Latin-1
    return b"ID3\3\0\0" + (len(frame) + 20).to_bytes(4) + frame + bytes(20)


def id3v1(title, artist):
    return b"TAG" + title.ljust(30, b"\0") + artist.ljust(95, b"\0")


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (id3v2(b"Caf\xe9"), b"", {"title": "Café"}),
        (b"", id3v1(b"Caf\xe9", b"Trio"), {"title": "Café", "artist": "Trio"}),
        (id3v2(b""), id3v1(b"Caf\xe9", b"Trio"), {"title": "Café", "artist": "Trio"}),
        (id3v2(b"In full"), id3v1(b"In f", b""), {"title": "In full"}),
    ],
    ids=["ID3v2", "ID3v1", "an empty ID3v2", "both"],
)
def test_tags_as_old_programs_wrote_them(tmp_path, before, after, expected):
    file = tmp_path / "x.mp3"
    soundfile.write(file, piece(0, 2), RATE)
    file.write_bytes(before + file.read_bytes() + after)
    assert tags.read_tags(file) == expected


@pytest.mark.parametrize("suffix", ["flac", "mp3"])
def test_text_that_is_marked_as_unicode_is_taken_at_its_word(tmp_path, suffix):
    file = transcode(tmp_path / f"x.{suffix}", piece(0, 2), suffix, title="Ã© Ðèôì")
    assert tags.read_tags(file) == {"title": "Ã© Ðèôì"}


def test_stored_tags_of_format_1_serve_until_they_are_read_again(tmp_path):
    file = transcode(tmp_path / "x.flac", piece(0, 2), "flac", **TAGS)
    old = {"stamp": stamp(file), "tags": {"title": "CafÃ©"}}
    write_record(tmp_path / "tags" / (key := "a" * 32), Format("track tags", 1), old, {})
    catalog = Catalog(tmp_path)
    assert [tags.tags_of(catalog, key, each) for each in (None, file)] == [old["tags"], TAGS]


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
    assert (len(header), row[1]) == (17, "07.flac")
