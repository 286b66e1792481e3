import io

import numpy as np
import pytest
from audio_writing import encode, tones, with_streams

from rerank.audio import Choice, stream
from rerank.errors import AudioError
from rerank.streams.pipes import listen


class Pipe(io.BytesIO):
    def seekable(self):
        return False


@pytest.fixture(params=["file", "pipe"])
def hear(request):
    """The level of what was decoded, and the notices."""

    def level(path, number):
        notices = []
        read, source = (
            (stream, path) if request.param == "file" else (listen, Pipe(path.read_bytes()))
        )
        samples = np.concatenate(list(read(source, 8000, Choice(number, notices.append))))
        return round(samples.std() / tones(8000).std(), 1), notices

    return level


@pytest.mark.parametrize(
    ("name", "codec"), [("a.ts", "mp2"), ("a.mkv", "flac"), ("a.mp4", "aac"), ("a.ogg", "libopus")]
)
def test_a_stream_is_chosen_by_its_number_or_with_a_notice(tmp_path, hear, name, codec):
    path = with_streams(tmp_path / name, {"eng": tones(8000), "deu": tones(8000) / 2}, 8000, codec)
    assert [hear(path, 1), hear(path, 2)] == [(1, []), (0.5, [])]
    level, [notice] = hear(path, None)
    heard = {1: "1 (eng)", 0.5: "2 (deu)"}[level]
    assert f"streams 1 (eng), 2 (deu), and only {heard} was heard" in notice
    with pytest.raises(AudioError, match="no audio stream 3; give --stream 1 to 2"):
        hear(path, 3)


@pytest.mark.parametrize(("name", "codec"), [("a.wav", "pcm_s16le"), ("a.flac", "flac")])
def test_a_plain_file_has_one_stream(tmp_path, hear, name, codec):
    path = encode(tmp_path / name, codec)
    assert hear(path, None) == hear(path, 1) == (1, [])
    with pytest.raises(AudioError, match="no audio stream 2; leave out --stream"):
        hear(path, 2)
