import io
import os
import shutil
import subprocess
import tarfile
import zipfile

import numpy as np
import pytest
import soundfile

from rerank.cli.main import main
from rerank.corpus.collection import load_corpus
from rerank.corpus.debian import PACKAGES, prepare_package
from rerank.errors import RerankError

pytestmark = pytest.mark.skipif(not shutil.which("dpkg-deb"), reason="dpkg-deb is not installed")


def sound(seconds):
    file = io.BytesIO()
    soundfile.write(file, np.zeros(seconds * 1000), 1000, format="WAV")
    return file.getvalue()


def write_deb(path, files, compression="gz"):
    """`files` holds bytes for a file, and text for a link."""
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode=f"w:{compression}") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname, content = tarfile.SYMTYPE, content, b""
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    members = {"debian-binary": b"2.0\n", "control.tar": bytes(1024)}
    members[f"data.tar.{compression}"] = data.getvalue()
    with path.open("wb") as file:
        file.write(b"!<arch>\n")
        for name, content in members.items():
            file.write(f"{name:48}{len(content):<10}`\n".encode() + content)
            file.write(b"\n" * (len(content) % 2))


@pytest.fixture
def debs(tmp_path):
    (folder := tmp_path / "debs").mkdir()
    for package in PACKAGES.values():
        write_deb(folder / f"{package}_1%3a1.0_all.deb", {"./usr/music/theme.wav": sound(60)})
    return folder


def test_tracks_of_a_minute_are_laid_out_flat_and_links_are_passed_over(tmp_path):
    pk3 = io.BytesIO()
    with zipfile.ZipFile(pk3, "w") as archive:
        archive.writestr("music/zipped.wav", sound(61))
        archive.writestr("music/link.ogg", "../other/package.ogg")
    files = {"./a/one.wav": sound(60), "./b/one.wav": sound(62), "./a/jingle.wav": sound(59)}
    files |= {"./a/link.wav": "../../other/package.wav", "../../out.wav": sound(63)}
    files |= {"./base/0music.pk3": pk3.getvalue(), "./copyright": b"text"}
    write_deb(tmp_path / "ufoai-music_2_all.deb", files, "xz")
    prepare_package("ufoai", tmp_path / "corpus", debs=tmp_path)
    assert {track.name: track.path.read_bytes() for track in load_corpus(tmp_path / "corpus")} == {
        f"ufoai/{name}.wav": sound(seconds)
        for name, seconds in {"one": 60, "zipped": 61, "b-one": 62, "out": 63}.items()
    }


def test_the_command_resumes_and_mends_a_damaged_track(tmp_path, debs, capsys):
    command = ["eval", "corpus", str(tmp_path / "corpus"), "--debs", str(debs)]
    late = next(debs.glob("ufoai*"))
    late.rename(tmp_path / "late")
    assert main(command) == 2
    assert "holds no ufoai-music_*.deb" in capsys.readouterr().err
    (tmp_path / "late").rename(late)
    next(debs.glob("singularity*")).unlink()  # finished, so no longer needed
    os.truncate(tmp_path / "corpus/wesnoth/theme.wav", 99)
    assert main(command) == 0
    assert "5 tracks in" in capsys.readouterr().out
    assert [track.path.read_bytes() for track in load_corpus(tmp_path / "corpus")] == [
        sound(60)
    ] * 5


def test_a_damaged_package_is_refused(tmp_path, debs):
    deb = next(debs.glob("ufoai*"))
    content = deb.read_bytes()
    flipped = content[:-90] + bytes([content[-90] ^ 1]) + content[-89:]
    for damaged in [flipped, *(content[:size] for size in range(0, len(content) - 1, 13))]:
        deb.write_bytes(damaged)
        with pytest.raises(RerankError, match="damaged, or not a Debian package"):
            prepare_package("ufoai", tmp_path / "corpus", debs=debs)


def test_ubuntus_compression_is_read(tmp_path):
    (tmp_path / "root/DEBIAN").mkdir(parents=True, mode=0o755)
    fields = "Package: ufoai-music\nVersion: 1\nArchitecture: all\n"
    (tmp_path / "root/DEBIAN/control").write_text(fields)
    (tmp_path / "root/theme.wav").write_bytes(sound(60))
    subprocess.run(["dpkg-deb", "-Zzstd", "-b", "root", "."], cwd=tmp_path, check=True)
    (track,) = prepare_package("ufoai", tmp_path / "corpus", debs=tmp_path)
    assert track.read_bytes() == sound(60)


def test_without_debs_apt_get_downloads_and_its_failures_are_explained(tmp_path, debs, monkeypatch):
    copy = shutil.which("cp")
    (tmp_path / "dpkg-deb").symlink_to(shutil.which("dpkg-deb"))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RerankError, match="no apt-get"):
        prepare_package("ufoai", tmp_path / "corpus")
    fake = tmp_path / "apt-get"
    fake.write_text("#!/bin/sh\necho 'E: Unable to locate package' >&2; exit 100")
    fake.chmod(0o755)
    with pytest.raises(RerankError, match=r"Unable to locate package.*apt-get update"):
        prepare_package("ufoai", tmp_path / "corpus")
    fake.write_text(f'#!/bin/sh\n[ "$1" = download ] && {copy} "{debs}/$2"_* .')
    assert [path.name for path in prepare_package("ufoai", tmp_path / "corpus")] == ["theme.wav"]
    assert not list((tmp_path / "corpus").rglob("*.deb"))
