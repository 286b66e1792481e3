import os
import tempfile

import pytest
from processes import disk_full_after, running

pytestmark = pytest.mark.slow

MODULE = """
import numpy as np
from rerank.runtime.jit import kernel

@kernel
def total(x):
    return np.argmax(x) + x[0]
"""
PROGRAM = """
import logging, sys, numpy
logging.basicConfig(stream=sys.stdout, format="%(message).9s")
logging.getLogger("rerank").setLevel("DEBUG")
from kernels import total
print(total(numpy.array([3.0, 4.0])), "scipy" in sys.modules)
"""
COMPILED, LOADED = ["compiling", "4.0", "True"], ["4.0", "False"]


def run(folder, before=""):
    with running(before + PROGRAM, cwd=folder) as process:
        output, errors = process.communicate()
    assert (process.returncode, errors) == (0, "")
    return output.split()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (tmp_path / "kernels.py").write_text(MODULE)
    return tmp_path


def test_a_kernel_is_compiled_once_and_loads_without_scipy(folder):
    assert [run(folder), run(folder)] == [COMPILED, LOADED]


@pytest.mark.parametrize(
    "change",
    [
        "import sys; sys.modules['rerank.runtime.code_cache'] = None",
        "import numba.core.caching as c; c.IndexDataCacheFile.save = "
        "lambda self, key, data, flag, old=c.IndexDataCacheFile.save: old(self, key, data)\n"
        "c.Cache._save_overload = lambda self, sig, data: (self._impl.locator.ensure_cache_path(), "
        "self._cache_file.save(self._index_key(sig, data.codegen), self._impl.reduce(data), 0))",
    ],
    ids=["a name has gone", "a method has another argument"],
)
def test_when_numbas_private_api_changes_its_public_cache_is_used(folder, change):
    assert [run(folder, change)[:-1], run(folder, change)[:-1]] == [COMPILED[:-1], LOADED[:-1]]


@pytest.fixture
def kernel_from(folder, caplog):
    """Define a plain kernel afresh, as a new process would; say whether calling it compiled it."""
    path = folder / "plain.py"
    path.write_text("from rerank.runtime.jit import kernel\n@kernel\ndef twice(x): return 2 * x\n")
    caplog.set_level("DEBUG", "rerank")

    def call(value):
        caplog.clear()
        namespace = {"__name__": "rerank"}
        exec(compile(path.read_text(), path, "exec"), namespace)
        assert namespace["twice"](value) == 2 * value
        return "compiled" if "compiling" in caplog.text else "loaded"

    return call


def wrong_machine_code(content):
    start = content.index(b"twice", len(content) // 2)
    return content[:start] + b"TWICE" + content[start + 5 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [("nbi", lambda old: old[:40]), ("nbc", lambda _: b""), ("nbc", wrong_machine_code)],
    ids=["index", "empty", "code"],
)
def test_a_damaged_cache_is_rebuilt(folder, kernel_from, suffix, damage):
    assert kernel_from(1) == "compiled"
    (entry,) = folder.glob(f"__pycache__/*.{suffix}")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [kernel_from(1), kernel_from(1)] == ["compiled", "loaded"]


def test_code_for_another_signature_is_not_taken(folder, kernel_from):
    assert [kernel_from(1), kernel_from(0.25)] == ["compiled", "compiled"]
    for_integers, for_floats = sorted(folder.glob("__pycache__/*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())  # as when two processes race
    assert [kernel_from(0.25), kernel_from(0.25)] == ["compiled", "loaded"]


def test_with_nowhere_to_write_a_kernel_still_runs(folder, kernel_from, monkeypatch):
    (folder / "__pycache__").touch()  # unlike permissions, a file in the way stops root too
    for variable in "HOME", "XDG_CACHE_HOME":
        monkeypatch.setenv(variable, os.fspath(folder / "__pycache__"))
    kernel_from(1)
    assert not list(folder.rglob("*.nb?"))


@pytest.mark.parametrize("can_write_elsewhere", [True, False])
def test_a_read_only_cache_is_read(folder, kernel_from, monkeypatch, can_write_elsewhere):
    def refused(dir, make=tempfile.TemporaryFile):  # permissions would not stop root
        if not (can_write_elsewhere and "elsewhere" in dir):
            raise PermissionError
        return make(dir=dir)

    assert kernel_from(1) == "compiled"
    monkeypatch.setenv("XDG_CACHE_HOME", os.fspath(folder / "elsewhere"))
    monkeypatch.setattr(tempfile, "TemporaryFile", refused)
    monkeypatch.setattr(os, "access", lambda path, mode: "elsewhere" in path)
    assert [kernel_from(1), kernel_from(0.5)] == ["loaded", "compiled"]
    assert kernel_from(0.5) == ("loaded" if can_write_elsewhere else "compiled")


def test_on_a_full_disk_a_kernel_still_runs(kernel_from):
    with disk_full_after(1000):
        assert kernel_from(1) == "compiled"
    assert [kernel_from(1), kernel_from(1)] == ["compiled", "loaded"]


def test_a_new_kernel_can_call_one_that_was_loaded(folder):
    (folder / "more.py").write_text(
        "from kernels import kernel, total\n@kernel\ndef twice(x): return 2 * total(x)\n"
    )
    assert run(folder) == COMPILED
    program = PROGRAM + "from more import twice; print(twice(numpy.array([3.0, 4.0])))"
    with running(program, cwd=folder) as process:
        assert process.communicate()[0].split() == [*LOADED, "compiling", "8.0"]


PACKAGE = {
    "__init__": "",
    "numbers": "STEP = 1",
    "inner": "from rerank.runtime.jit import kernel\n@kernel\ndef one(): return 1",
    "outer": "from pack.inner import kernel, one\n@kernel\ndef ten(): return 10 * one()",
    "unused": "OTHER = 1",
    "top": "from pack import outer\nfrom pack.numbers import STEP\nkernel = outer.kernel\n"
    "@kernel\ndef total(_): return outer.ten() + STEP",
}


@pytest.fixture
def package(folder):
    (folder / "pack").mkdir()
    for name, source in PACKAGE.items():
        (folder / f"pack/{name}.py").write_text(source)
    (folder / "kernels.py").write_text("import pack.unused\nfrom pack.top import total")
    return folder / "pack"


@pytest.mark.parametrize(
    "cache",
    ["", "import sys; sys.modules['rerank.runtime.code_cache'] = None"],
    ids=["own", "public"],
)
def test_a_change_to_anything_that_is_compiled_in_is_noticed(folder, package, cache):
    def after_changing(name, old, new):
        (package / f"{name}.py").write_text(PACKAGE[name].replace(old, new))
        output = run(folder, cache)
        return "compiling" in output, int(output[-2])

    assert after_changing("unused", "", "") == (True, 11)
    assert after_changing("unused", "1", "20") == (False, 11)
    assert after_changing("numbers", "1", "2 + 0") == (True, 12)
    assert after_changing("inner", "return 1", "return 3 + 0") == (True, 32)
    if not cache:
        assert len(list(package.glob("__pycache__/top.*.nbi"))) == 1


def test_the_projects_own_kernels_have_the_same_key_in_every_process(tmp_path):
    program = """
import importlib, pkgutil, sys, rerank.adapters
names = [m.name for p in (rerank, rerank.adapters) for m in pkgutil.walk_packages(p.__path__, p.__name__ + ".")]
modules = map(importlib.import_module, sorted(names, reverse=sys.argv[1] == "backwards"))
print(*sorted(filter(None, (getattr(each, "__kernel_digest__", None) for each in modules))))
"""  # noqa: E501
    keys = []
    for order in ("forwards", "backwards"):
        with running(program, order, cwd=tmp_path) as process:
            keys.append(process.communicate()[0].split())
    assert keys[0] == keys[1]
    assert len(keys[0]) > 10
