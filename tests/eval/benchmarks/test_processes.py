import sys

import pytest

from rerank.errors import RerankError
from rerank.eval.benchmarks.processes import measure, measured

pytestmark = pytest.mark.slow

HOLDING = "import sys, time; held = b'x' * (int(sys.argv[1]) << 20); time.sleep(1)"


@pytest.mark.parametrize("has_resource", [True, False])
def test_the_memory_is_the_commands_own(tmp_path, monkeypatch, has_resource):
    if not has_resource:  # as on Windows
        (tmp_path / "sitecustomize.py").write_text(
            "import psutil, sys; sys.modules['resource'] = None"
        )
        monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert 200 < measure(sys.executable, "-c", HOLDING, 200).mebibytes < 250


def test_a_command_that_fails_or_is_missing_is_one_line():
    with pytest.raises(RerankError, match=r"failed \(no table\)"):
        measure(sys.executable, "-c", "raise SystemExit('no table')")
    with pytest.raises(RerankError, match=r"^no-such-program: failed .*No such file"):
        measure("no-such-program")


def test_the_output_comes_back_and_the_command_gets_its_variables():
    program = "import os; print(os.environ['GREETING'], 'and more', sep='\\n')"
    _, lines = measured(sys.executable, "-c", program, variables={"GREETING": "0 1 2"})
    assert lines == ["0 1 2", "and more"]
