from rerank.audio import audio_files


def test_audio_is_listed_in_order_without_hidden_files_or_going_in_circles(tmp_path):
    music = tmp_path / "music"
    names = ["b.WAV", "a.mp3", "cover.jpg", "._a.mp3", ".trash/x.mp3", "z/y.opus", "../far/c.flac"]
    music.mkdir()
    for name in names:
        (music / name).parent.mkdir(exist_ok=True)
        (music / name).touch()
    (music / "z/back").symlink_to(music)
    (music / "linked").symlink_to(tmp_path / "far")
    found = [path.relative_to(music).as_posix() for path in audio_files(music)]
    assert found == ["a.mp3", "b.WAV", "linked/c.flac", "z/y.opus"]


def test_no_recording_is_skipped_and_all_else_is_counted(tmp_path):
    taken = ["...Baby.flac", ".5.mp3", "a.MXF", "a.m4v", "a.mts", "...And/a.ogv", ".38 S/a.ts"]
    others = ["a.jpg", "b.JPG", "._a.m4v", "raw", ".nomedia", ".git/a.wav", "$RECYCLE.BIN/a.wav"]
    for name in taken + others:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    notices = []
    assert list(audio_files(tmp_path, notices.append)) == [tmp_path / name for name in taken]
    counts = "2 hidden folders, 2 .jpg files, 1 system file, 1 extensionless file"
    assert [notice.partition(";")[0] for notice in notices] == [f"{tmp_path}: skipped {counts}"]


def test_the_notice_stays_short_and_comes_only_if_something_was_skipped(tmp_path):
    notices = []
    (tmp_path / "a.wav").touch()
    list(audio_files(tmp_path, notices.append))
    assert notices == []
    for number in range(50):
        (tmp_path / f"a.{number}").touch()
    list(audio_files(tmp_path, notices.append))
    assert "file, 44 others;" in notices[0]
