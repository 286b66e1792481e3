import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest
from folders import Folder, clip
from music import RATE, cut, noisy, piece, save
from processes import disk_full_after

from rerank import AudioError, DatabaseError, Reranker, RerankError
from rerank.audio import sources
from rerank.library import ingest, profile_store

pytestmark = pytest.mark.slow

B = "Artist/Album/b.wav"


@pytest.fixture
def folder(tmp_path):
    return Folder.build(tmp_path)


@pytest.fixture
def decoded(monkeypatch):
    """The name of each reference file that is decoded, in any way."""
    names, stream = [], sources.stream

    def counted(source, *arguments, **keywords):
        if isinstance(source, os.PathLike):
            names.append(source.name)
        return stream(source, *arguments, **keywords)

    monkeypatch.setattr(sources, "stream", counted)
    monkeypatch.setattr("rerank.library.profile_store.stream", counted)
    return names


def test_each_file_is_decoded_once_and_named_from_the_folder(folder, decoded):
    assert folder.matches(0, 1, 9) == ["a.wav", B, None]
    assert folder.matches(2) == ["c.wav"]
    assert sorted(decoded) == ["a.wav", "b.wav", "c.wav"]


def test_an_unchanged_folder_is_neither_read_nor_written(folder, monkeypatch):
    folder.open()
    before = {file: file.stat().st_mtime_ns for file in folder.cache.rglob("*")}
    monkeypatch.setattr(ingest, "digest_of", None)
    assert folder.matches(0) == ["a.wav"]
    assert {file: file.stat().st_mtime_ns for file in folder.cache.rglob("*")} == before


def test_it_follows_every_change_and_decodes_only_new_sound(folder, decoded, caplog):
    folder.open()
    decoded.clear()
    (folder.path / B).rename(folder.path / "moved.wav")
    (folder.path / "c.wav").unlink()
    folder.put("a.wav", 3)
    folder.put("new.wav", 4)
    assert folder.matches(0, 1, 2, 3, 4) == [None, "moved.wav", None, "a.wav", "new.wav"]
    assert sorted(decoded) == ["a.wav", "new.wav"]
    assert "empty" not in caplog.text


def test_a_moved_folder_and_a_second_copy_cost_no_decoding(folder, decoded):
    folder.open()
    decoded.clear()
    folder.path = folder.path.rename(folder.path.with_name("elsewhere"))
    shutil.copy(folder.path / "a.wav", folder.path / "again.wav")
    first, second, *_ = folder.open().identify(clip(0)).candidates
    assert ({first.name, second.name}, second.tied_with) == ({"a.wav", "again.wav"}, first.name)
    assert decoded == []


def test_the_index_needs_no_command(folder):
    folder.open()
    folder.put("new.wav", 4)
    for _ in range(2):
        library = folder.open()._pipeline.library
        assert set(library.indexed(library.index())) == {"a.wav", B, "c.wav", "new.wav"}
        shutil.rmtree(folder.cache / "indexes")


def test_clutter_does_no_harm_and_a_broken_file_is_named_once(folder, run, decoded, tmp_path):
    (folder.path / "cover.jpg").write_bytes(b"\xff\xd8\xff\xe0" + bytes(500))
    (folder.path / "._a.wav").write_bytes(b"\0\5\x16\7" + bytes(500))
    (folder.path / "broken.mp3").write_text("not audio")
    (folder.path / "Artist/loop").symlink_to(folder.path)
    (folder.path / "self.wav").symlink_to("self.wav")
    os.mkfifo(folder.path / "pipe.wav")
    query = save(tmp_path / "q.wav", clip(1)[0])
    first, second = (run(query, *folder.flags, "--json") for _ in range(2))
    assert {each["name"] for each in first.objects[0]["candidates"]} == {B, "a.wav", "c.wav"}
    assert (first.err.count("\n"), "broken.mp3" in first.err, second.err) == (2, True, "")
    assert "skipped 1 system file, 1 .jpg file" in first.err
    assert decoded.count("broken.mp3") == 1
    assert "broken.mp3" in run("index", *folder.flags).err


@pytest.mark.parametrize("leaves_mount_point", [False, True])
def test_an_unplugged_disk_erases_nothing(folder, decoded, caplog, leaves_mount_point):
    folder.open()
    decoded.clear()
    away = folder.path.rename(folder.path.with_name("away"))
    if leaves_mount_point:
        folder.path.mkdir()
    assert folder.matches(1) == [B]
    assert "its audio is not there" in caplog.text
    away.rename(folder.path)
    assert (folder.matches(1), decoded) == ([B], [])


def test_a_subfolder_that_is_an_empty_mount_point_keeps_its_tracks(folder, tmp_path, caplog):
    folder.open()
    (folder.path / "Artist").rename(tmp_path / "unplugged")
    (folder.path / "Artist").mkdir()
    folder.put("new.wav", 4)
    assert [folder.matches(1), folder.matches(1)] == [[B], [B]]
    assert caplog.text.count("Artist: is empty, as the mount point") == 2
    (folder.path / "Artist").rmdir()
    assert folder.matches(1) == [None]


def test_a_subfolder_that_was_emptied_loses_its_tracks_and_says_so_once(folder, caplog):
    folder.open()
    (folder.path / B).unlink()
    assert [folder.matches(1), folder.matches(1)] == [[None], [None]]
    assert caplog.text.count("Album: has become empty") == 1


def test_tracks_behind_a_dead_link_stay(folder, tmp_path, caplog):
    disk = save(tmp_path / "disk/d.wav", piece(5, 20)).parent
    (folder.path / "linked").symlink_to(disk)
    folder.open()
    disk.rename(tmp_path / "unplugged")
    folder.put("new.wav", 4)
    assert folder.matches(4, 5) == ["new.wav", "linked/d.wav"]
    assert "linked: is a link that leads nowhere" in caplog.text
    (folder.path / "linked").unlink()
    assert folder.matches(5) == [None]


def test_a_file_that_goes_while_it_is_read_is_tried_again(folder, monkeypatch):
    def read_half(file, *arguments, read=profile_store.stream):
        samples = next(read(file, *arguments))
        if file.name == "c.wav":
            file.rename(folder.cache.with_name("away"))
        yield samples[:1000]

    with monkeypatch.context() as patch:
        patch.setattr(profile_store, "stream", read_half)
        folder.open()
    folder.cache.with_name("away").rename(folder.path / "c.wav")
    assert folder.matches(2) == ["c.wav"]


def test_an_interrupted_build_resumes(folder, decoded, monkeypatch):
    def read_until_c(file, *arguments, read=profile_store.stream):
        if file.name == "c.wav":
            raise KeyboardInterrupt
        return read(file, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(profile_store, "stream", read_until_c)
        folder.open()
    assert decoded == ["a.wav"]
    assert (folder.matches(2), sorted(decoded)) == (["c.wav"], ["a.wav", "b.wav", "c.wav"])


def test_two_users_at_once_share_the_work(folder, decoded):
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(folder.matches, [0, 2])) == [["a.wav"], ["c.wav"]]
    assert len(decoded) == 3


@pytest.mark.parametrize(
    "parts", ["catalog.*", "audfprint/* fingerprints/*", "profiles/*/*", "indexes/*"]
)
def test_a_damaged_cache_is_mended(folder, parts):
    folder.open()
    for part in parts.split():
        for file in filter(os.path.isfile, folder.cache.glob(part)):
            file.write_bytes(file.read_bytes()[:40])
    result = folder.open().identify(clip(1))
    first = result.candidates[0]
    assert (result.match, first.scorer, first.original_rank) == (B, "bands", 1)
    assert folder.open().identify(clip(9)).notices == ()


def test_a_full_cache_gets_one_line(folder):
    folder.open()
    folder.put("new.wav", 4)
    with disk_full_after(1000), pytest.raises(RerankError, match="choose another --cache-dir"):
        folder.open()
    assert folder.matches(0, 4) == ["a.wav", "new.wav"]


def test_a_cache_that_cannot_be_written_follows_all_but_new_sound(folder):
    folder.open()
    (folder.path / "a.wav").chmod(0o444)
    (folder.path / B).rename(folder.path / "moved.wav")
    (folder.path / "c.wav").unlink()
    with disk_full_after(0):
        assert folder.matches(0, 1, 2) == ["a.wav", "moved.wav", None]


def test_a_file_that_can_no_longer_be_read_keeps_its_track(folder, monkeypatch):
    folder.open()
    (folder.path / "a.wav").chmod(0)
    monkeypatch.setattr(
        ingest, "digest_of", mock.Mock(side_effect=AudioError("closed, even to root"))
    )
    assert folder.matches(0) == ["a.wav"]


def test_a_folder_with_nothing_readable_is_refused(tmp_path):
    (tmp_path / "x.mp3").write_text("not audio")
    with pytest.raises(DatabaseError, match=r"holds no audio that can be read; .*x\.mp3"):
        Reranker.open(tmp_path)


@pytest.mark.parametrize("name", ["Ã©.wav", "\udcff.wav", "back\\slash.wav"])
def test_a_strange_name_is_kept_as_it_is(folder, name):
    folder.put("new.wav", 4).rename(folder.path / name)
    assert folder.matches(4) == folder.matches(4) == [name]


def test_one_file_places_a_recording_to_two_milliseconds(folder):
    query = noisy(cut(piece(0, 20), 7.337, 8), 5), RATE
    for _ in ("there", "offline"):
        result = Reranker.open(folder.path / "a.wav", cache_dir=folder.cache).identify(query)
        assert [each.name for each in result.candidates] == [result.match] == ["a.wav"]
        assert result.candidates[0].offset_s == pytest.approx(7.337, abs=0.002)
        (folder.path / "a.wav").unlink(missing_ok=True)


def test_a_cluster_can_read_the_folder(folder, dask_cluster, decoded):
    folder.open(scheduler=dask_cluster.address)
    assert (folder.matches(1), decoded) == ([B], [])
