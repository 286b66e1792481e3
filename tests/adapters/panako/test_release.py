import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from fake_panako import LATER_KEY, query

from rerank.adapters.panako import Panako, build_database, settings
from rerank.adapters.panako.installation import Installation
from rerank.adapters.panako.release import is_joss
from rerank.adapters.panako.workspace import workspace

SIZE_KEY = "OLAF_FREQ_MAX_FILTER_SIZE"


@pytest.mark.parametrize("joss", [False, True])
def test_each_release_gets_keys_that_it_can_use(fake, database, monkeypatch, joss):
    if joss:
        monkeypatch.setenv("FAKE_PANAKO_JOSS", "1")
    panako = Panako(database, command=fake.command)
    for search in (panako.shortlists, panako.stock_shortlists):
        assert search([query(1)], 1)[0][0].name == "/music/1.ogg"
    assert (LATER_KEY in fake.starts[0]["keys"]) != joss


def test_joss_can_build_a_database(fake, tmp_path, monkeypatch):
    monkeypatch.setenv("FAKE_PANAKO_JOSS", "1")
    soundfile.write(tmp_path / "a.wav", np.full(99, 0.5), Panako.rate_hz)
    build_database(tmp_path / "db", [tmp_path / "a.wav"], command=fake.command)
    assert Panako(tmp_path / "db", command=fake.command).names() == [str(tmp_path / "a.wav")]


@pytest.mark.parametrize(("keys", "joss"), [(SIZE_KEY, True), (SIZE_KEY + LATER_KEY, False)])
def test_a_jar_is_read_and_not_started(tmp_path, scratch, keys, joss):
    with zipfile.ZipFile(tmp_path / "p.jar", "w", zipfile.ZIP_DEFLATED) as jar:
        jar.writestr("be/panako/util/Key.class", b"\xca\xfe" + keys.encode())
    with workspace() as space:
        assert is_joss(Installation(("false",), tmp_path / "p.jar"), space, 9) == joss


def test_panako_is_asked_if_its_jar_cannot_be_read(tmp_path, home, scratch):
    (tmp_path / "p.jar").write_text("not a zip file")
    with workspace() as space:
        assert is_joss(Installation(("echo", SIZE_KEY), tmp_path / "p.jar"), space, 9)


@pytest.mark.parametrize(("configured", "passed"), [("20", 103), ("", 103), ("51", 51)])
def test_joss_needs_an_odd_filter_size(configured, passed):
    keys = settings.common("olaf", Path("/db"), {SIZE_KEY: configured}, joss=True)
    assert f"{SIZE_KEY}={passed}" in keys
