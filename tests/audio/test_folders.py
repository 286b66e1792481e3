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
