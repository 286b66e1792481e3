from pathlib import Path

import pytest

from rerank.adapters.panako import settings
from rerank.adapters.panako.installation import find_installation
from rerank.errors import EngineError

UPSTREAM_LAUNCHER = "#!/bin/bash\nPANAKO_DIR=~/.panako\n"


@pytest.fixture
def install(home, tmp_path, monkeypatch):
    """Put a program on an otherwise empty PATH."""
    folder = tmp_path / "my bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", str(folder))

    def install(name, text=""):
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
        return str(folder / name)

    return install


def test_the_order_of_places(install, home, monkeypatch):
    java = install("java")
    (home / "panako.jar").touch()
    command = find_installation(None).command
    assert (command[0], *command[-2:]) == (java, "-jar", str(home / "panako.jar"))
    on_path = install("panako")
    assert find_installation(None).command == (on_path,)
    monkeypatch.setenv("RERANK_PANAKO", named := install("named"))
    assert find_installation(None).command == (named,)
    assert find_installation("java -Xmx1g Main").command == (java, "-Xmx1g", "Main")


def test_what_is_missing_is_named(install, home):
    with pytest.raises(EngineError, match="Panako not found"):
        find_installation(None)
    for mistyped in ("panakko", "it's", " "):
        with pytest.raises(EngineError, match="no such Panako command"):
            find_installation(mistyped)
    with pytest.raises(EngineError, match="Java not found"):
        find_installation("~/.panako/panako.jar")
    install("panako", UPSTREAM_LAUNCHER)
    with pytest.raises(EngineError, match="Java not found"):
        find_installation(None)
    install("java")
    with pytest.raises(EngineError, match="jar is missing"):
        find_installation(None)


def test_the_configuration_lies_beside_the_jar(install, tmp_path):
    install("java")
    (tmp_path / "p.jar").touch()
    (tmp_path / "config.properties").write_bytes(
        b"#STRATEGY=OLAF\r\n STRATEGY = PANAKO \r\nOLAF_LMDB_FOLDER=/a\\:b/\\u00e9\xe9\n"
        b"EMPTY=\nLAST:1"
    )
    config = find_installation(tmp_path / "p.jar").config()
    assert config == {"STRATEGY": "PANAKO", "OLAF_LMDB_FOLDER": "/a:b/éé", "EMPTY": "", "LAST": "1"}


@pytest.mark.parametrize(("configured", "passed"), [("103", 20), ("", 20), ("30", 30)])
def test_the_filter_size_on_which_olaf_throws_is_replaced(configured, passed):
    keys = settings.common("olaf", Path("/db"), {"OLAF_FREQ_MAX_FILTER_SIZE": configured})
    assert f"OLAF_FREQ_MAX_FILTER_SIZE={passed}" in keys
