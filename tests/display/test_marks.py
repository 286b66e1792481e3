import av
import pytest

from rerank import RerankError
from rerank.display.marks import Mark, Marks


def written(folder, marks, duration_s=60):
    files = Marks(folder, folder)
    files.prepare({"key": "some/where/ep.1.mp3"})
    files.write("key", marks, duration_s)
    with av.open(folder / "ep.1.ffmetadata") as read:
        chapters = [(it["start"], it["end"], it["metadata"]["title"]) for it in read.chapters()]
    return chapters, (folder / "ep.1.edl").read_text()


def test_chapters_tile_a_recording_and_breaks_do_not_overlap(tmp_path):
    marks = [
        Mark(0.1, 20, "bed"),
        Mark(5, 8, "sting"),
        Mark(20.2, 30, "advert"),
        Mark(50, 61, "end"),
    ]
    chapters, edl = written(tmp_path, marks)
    assert chapters == [
        *((0, 5000, "bed"), (5000, 8000, "sting"), (8000, 20_000, "bed")),
        *((20_000, 30_000, "advert"), (30_000, 50_000, "Programme"), (50_000, 60_000, "end")),
    ]
    assert edl == "0.000\t30.000\t3\n50.000\t60.000\t3\n"


def test_a_title_stays_text(tmp_path):
    chapters, _ = written(tmp_path, [Mark(0, 30, "a=b;#é\n[CHAPTER]\\")])
    assert [title.strip() for *_, title in chapters] == ["a=b;#é\\n[CHAPTER]\\", "Programme"]


def test_namesakes_keep_their_folders_or_suffixes(tmp_path):
    marks, names = Marks(edl=tmp_path), ["s1/a.mp3", "s2/a.mp3", "s1/b.mp3", "s1/B.wav", "../c.mp3"]
    marks.prepare({name: name for name in names})
    for name in names:
        marks.write(name, [], 9)
    files = {each.relative_to(tmp_path).as_posix() for each in tmp_path.rglob("*.edl")}
    assert files == {"s1/a.edl", "s2/a.edl", "b.mp3.edl", "B.wav.edl", "c.edl"}


def test_nothing_is_replaced_unasked(tmp_path):
    (tmp_path / "a.edl").write_text("mine")
    with pytest.raises(RerankError, match=r"a\.edl: exists already.*--force"):
        Marks(edl=tmp_path).prepare({"a": "a.mp3"})
    Marks(edl=tmp_path, force=True).prepare({"a": "a.mp3"})
