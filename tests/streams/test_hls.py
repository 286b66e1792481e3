import gzip
import http.server
import io
import shutil
import ssl
import subprocess
import threading
import time
from contextlib import ExitStack, closing

import av
import numpy as np
import pytest
from station import RATE_HZ, hiss

from rerank.errors import AudioError
from rerank.streams import hls, radio
from rerank.streams.radio import tune_in
from rerank.streams.reception import Reception

SEGMENT_S = 0.25  # so that a live playlist takes little time
PART = round(SEGMENT_S * RATE_HZ)
SOUND, OTHER = hiss(24 * SEGMENT_S), hiss(24 * SEGMENT_S, seed=1)


def segmented(samples, first_s=0):
    """Fragments of MP4, in a codec that keeps each sample: `head`, and then `0`, `1` and so on."""
    flags = {"movflags": "frag_every_frame+empty_moov+default_base_moof+frag_discont+skip_trailer"}
    with av.open(file := io.BytesIO(), "w", "mp4", flags) as container:
        stream = container.add_stream("flac", RATE_HZ, {"frame_size": str(PART)}, layout="mono")
        frame = av.AudioFrame.from_ndarray((samples[None] * 2**15).astype("i2"), "s16", "mono")
        frame.sample_rate, frame.pts = RATE_HZ, first_s * RATE_HZ
        container.mux([*stream.encode(frame), *stream.encode(None)])
    content = file.getvalue()
    starts = [n - 4 for n in range(len(content)) if content.startswith(b"moof", n)]
    parts = [content[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True)]
    return {"head": content[: starts[0]]} | {str(n): part for n, part in enumerate(parts)}


def playlist(numbers, *, ends=False):
    lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", f"#EXT-X-MEDIA-SEQUENCE:{numbers[0]}"]
    lines += ['#EXT-X-MAP:URI="head"', *(f"#EXTINF:{SEGMENT_S},\n{n}" for n in numbers)]
    return "\n".join([*lines, *["#EXT-X-ENDLIST"] * ends]).encode()


def folder(name, samples=SOUND):
    files = segmented(samples) | {"list": playlist(range(24), ends=True)}
    return {f"/{name}/{file}": body for file, body in files.items()}


FILES = folder("a")


@pytest.fixture
def serve(monkeypatch):
    """Gives a server's address. A file is bytes, a path to redirect to, or a function."""
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(radio, "FIRST_RETRY_S", 0.01)
    monkeypatch.setattr(hls, "RETRY_S", 0.01)

    def served(files, tls=None):
        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                body = files.get(self.path)
                body = body(self) if callable(body) else body
                self.send_response(302 if isinstance(body, str) else 200 if body else 404)
                if isinstance(body, str):
                    self.send_header("Location", body)
                    self.send_header("Set-Cookie", "pass=1; path=/")
                body = gzip.compress(body if isinstance(body, bytes) else b"", 1)
                self.send_header("Content-Encoding", "gzip")
                self.send_header("Content-Length", len(body))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        server = stack.enter_context(http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        stack.callback(server.shutdown)
        return f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"

    with ExitStack() as stack:
        yield served


def heard(address):
    reception = Reception()
    return np.concatenate(list(tune_in(address, RATE_HZ, reception=reception))), reception


def in_turn(*answers):
    waiting = list(answers)
    return lambda request: waiting.pop(0) if waiting[1:] else waiting[0]


def test_a_sliding_playlist_gives_each_segment_once(serve):
    lists = playlist(range(6)), playlist(range(6)), playlist(range(4, 24), ends=True)
    sound, reception = heard(serve(FILES | {"/a/list": in_turn(*lists)}) + "/a/list")
    assert np.array_equal(sound, SOUND)
    assert (reception.outages, reception.time_at(0) is None) == ([], False)


@pytest.mark.parametrize("lost", [[0, 1], [9, 10], [22, 23]], ids=["start", "middle", "end"])
def test_lost_segments_keep_the_times_of_a_whole_playlist(serve, lost):
    sound, reception = heard(serve(FILES | {f"/a/{n}": None for n in lost}) + "/a/list")
    expected = SOUND.copy()
    expected[lost[0] * PART : (lost[1] + 1) * PART] = 0
    assert np.array_equal(sound, expected)
    assert reception.outages == [pytest.approx((lost[0] * SEGMENT_S, (lost[1] + 1) * SEGMENT_S))]
    assert reception.time_at(0) is None


def test_stamps_that_jump_at_a_discontinuity_are_no_outage(serve):
    later = {f"/a/{n}": segmented(SOUND, first_s=500)[str(n)] for n in range(12, 24)}
    spliced = FILES["/a/list"].replace(b"\n11\n", b"\n11\n#EXT-X-DISCONTINUITY\n")
    assert np.array_equal(heard(serve(FILES | later | {"/a/list": spliced}) + "/a/list")[0], SOUND)


@pytest.mark.parametrize("cause", ["a failed reload", "a renewal"])
def test_a_new_connection_repeats_and_loses_nothing(serve, monkeypatch, caplog, cause):
    def sliding(request):
        times_s.append(time.monotonic())
        last = min(24, 6 + int((times_s[-1] - times_s[0]) / SEGMENT_S))
        has_failed = cause == "a failed reload" and len(times_s) == 3
        return not has_failed and playlist(range(last - 6, last), ends=last == 24)

    times_s = []
    monkeypatch.setattr(hls, "RENEW_S", 1 if cause == "a renewal" else 1e9)
    monkeypatch.setattr("rerank.streams.airtime._SEGMENTS_LATE", 20)  # a busy machine is later
    heads = []
    files = {"/a/list": sliding, "/a/head": lambda request: heads.append(0) or FILES["/a/head"]}
    assert np.array_equal(heard(serve(FILES | files) + "/a/list")[0], SOUND)
    assert (len(heads) > 1, len(caplog.messages)) == (True, cause == "a failed reload")


@pytest.mark.slow
def test_an_encoder_that_starts_afresh_leaves_an_outage_by_the_clock(serve):
    def restarted(request):
        times_s.append(time.monotonic())
        if times_s[-1] < times_s[0] + 5:
            return playlist(range(16, 24))
        files.update(folder("a", OTHER) | {"/a/list": playlist(range(4))})
        return files["/a/list"]

    times_s, pieces, reception = [], [], Reception()
    address = serve(files := FILES | {"/a/list": restarted})
    with closing(tune_in(f"{address}/a/list", RATE_HZ, reception=reception)) as arriving:
        while np.count_nonzero(np.concatenate([[0], *pieces])) < 10 * PART:
            pieces.append(next(arriving))
    sound = np.concatenate(pieces)
    assert np.array_equal(sound[sound != 0][: 10 * PART], [*SOUND[16 * PART :], *OTHER[: 2 * PART]])
    [(start_s, end_s)] = reception.outages
    assert start_s == 2 and end_s > 5
    assert reception.time_at(start_s) - reception.time_at(0) == pytest.approx(2, abs=1)
    assert reception.time_at(end_s) < time.time()


VARIANT = "#EXT-X-STREAM-INF:BANDWIDTH="
RENDITION = '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="g",NAME='


@pytest.mark.parametrize(
    "master",
    [
        f"{VARIANT}900000\nb/list\n{VARIANT}96000\na/list\n{VARIANT}9000\nb/list?poor",
        f"{VARIANT}70000\ndead/list\n{VARIANT}70000\na/list",
        f'{RENDITION}"Talk",URI="b/list"\n{RENDITION}"Main",DEFAULT=YES\n'
        f'{VARIANT}70000,AUDIO="g"\na/list',
        f"{VARIANT}70000\nmoved",
    ],
    ids=["the smallest good variant", "a backup", "a commentary", "a listener's own playlist"],
)
def test_a_master_playlist_leads_to_the_main_sound(serve, master):
    def with_cookie(request):
        return request.headers["Cookie"] == "pass=1" and FILES["/a/list"]

    files = FILES | folder("b", OTHER) | {"/b/list?poor": FILES["/a/list"], "/a/list": with_cookie}
    files |= {"/x/y": "/master", "/master": f"#EXTM3U\n{master}\n".encode(), "/moved": "/a/list"}
    assert np.array_equal(heard(serve(files) + "/x/y")[0], SOUND)


def test_segments_may_be_ranges_of_one_file(serve):
    parts = [FILES[f"/a/{n}"] for n in range(24)]
    ranges = "".join(f"#EXTINF:{SEGMENT_S},\n#EXT-X-BYTERANGE:{len(it)}\nall\n" for it in parts)
    listed = f'#EXTM3U\n#EXT-X-MAP:URI="head"\n{ranges}#EXT-X-ENDLIST'.encode()
    files = FILES | {"/a/all": b"".join(parts), "/a/list": listed}
    assert np.array_equal(heard(serve(files) + "/a/list")[0], SOUND)


def test_what_cannot_be_played_is_one_line(serve, tmp_path):
    (tmp_path / "local.mp4").write_bytes(b"".join(FILES.values()))
    local = f"#EXTM3U\n#EXTINF:6,\n{(tmp_path / 'local.mp4').as_uri()}\n#EXT-X-ENDLIST"
    files = {"/local": local.encode(), "/huge": playlist(range(500_000)), "/head": FILES["/a/head"]}
    address = serve(files | {"/refused": playlist(range(3), ends=True)})
    for path, cause in ("local", "only http"), ("huge", "over 8 MB"), ("refused", "segment.*404"):
        with pytest.raises(AudioError, match=cause):
            heard(f"{address}/{path}")


@pytest.mark.skipif(not shutil.which("openssl"), reason="makes a certificate with openssl")
def test_tls_is_verified_for_the_playlist_and_for_each_segment(serve, tmp_path, monkeypatch):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    flags = "req -x509 -nodes -newkey rsa:2048 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = ["openssl", *flags.split(), "-out", certificate, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(certificate, key)
    secure = serve(FILES, tls)
    mixed = FILES["/a/list"].replace(b",\n", f",\n{secure}/a/".encode())
    addresses = f"{secure}/a/list", serve(FILES | {"/a/list": mixed}) + "/a/list"
    for address in addresses:
        with pytest.raises(AudioError, match="certificate is not trusted"):
            heard(address)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    assert all(np.array_equal(heard(address)[0], SOUND) for address in addresses)
