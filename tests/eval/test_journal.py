import pytest
import worker_tasks
from processes import disk_full_after, running

from rerank.errors import RerankError
from rerank.eval import journal
from rerank.eval.journal import open_journal
from rerank.runtime.executor import Executor

pytestmark = pytest.mark.slow

SQUARES = [[number, number**2] for number in range(5)]


def run(folder, setting="plain"):
    """The outcomes, and the tasks that had to be done for them."""
    done = []

    def square(number):
        done.append(number)
        return number, number**2

    with open_journal(folder) as memory, Executor(1) as executor:
        tasks = {f"{setting} {number} \udcff": number for number in range(5)}
        return memory.run(executor, square, tasks, "squaring"), done


def test_a_second_run_does_only_what_is_new_and_gives_the_same(tmp_path):
    assert run(tmp_path / "out") == (SQUARES, [0, 1, 2, 3, 4])
    assert run(tmp_path / "out") == (SQUARES, [])
    assert run(tmp_path / "out", "another setting") == (SQUARES, [0, 1, 2, 3, 4])


def test_a_run_keeps_others_out_until_it_is_killed_and_then_resumes(tmp_path):
    program = r"""
import pathlib, sys, time
from rerank.eval.journal import open_journal
from rerank.runtime.executor import Executor
def square(number):
    if number == 3:
        print("stuck", flush=True)
        time.sleep(600)
    return number, number**2
with open_journal(pathlib.Path(sys.argv[1])) as journal:
    journal.run(Executor(1), square, {f"plain {n} \udcff": n for n in range(5)}, "")
"""
    with running(program, tmp_path) as process:
        assert process.stdout.readline() == "stuck\n"
        with pytest.raises(RerankError, match="another evaluation is writing there"):
            run(tmp_path)
    assert run(tmp_path) == (SQUARES, [3, 4])


def test_a_journal_that_is_cut_anywhere_resumes(tmp_path):
    run(tmp_path)
    content = (tmp_path / "journal.jsonl").read_bytes()
    for length in range(0, len(content), 7):
        (tmp_path / "journal.jsonl").write_bytes(content[:length])
        assert run(tmp_path) == (SQUARES, list(range(content[:length].count(b"}"), 5)))
        assert run(tmp_path) == (SQUARES, [])


def test_a_damaged_line_is_done_again(tmp_path):
    run(tmp_path)
    path = tmp_path / "journal.jsonl"
    path.write_bytes(path.read_bytes().replace(b"[3, 9]", b"[3, 8]") + b"\n\0\xff\n00000000 ")
    assert run(tmp_path) == (SQUARES, [3])


def test_a_full_disk_stops_the_run_and_loses_nothing(tmp_path):
    with pytest.raises(RerankError, match="make room and run again"), disk_full_after(220):
        run(tmp_path)
    assert run(tmp_path) == (SQUARES, [2, 3, 4])


def test_a_newer_format_and_a_folder_that_cannot_be_made_are_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(journal, "FORMAT_VERSION", journal.FORMAT_VERSION + 1)
        run(tmp_path)
    with pytest.raises(RerankError, match="newer rerank"):
        run(tmp_path)
    with pytest.raises(RerankError, match="choose another --out"):
        run(tmp_path / "journal.jsonl" / "out")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failure_that_may_pass_counts_once_and_is_tried_again(tmp_path, jobs):
    def outcomes():
        with open_journal(tmp_path) as memory, Executor(jobs) as executor:
            tasks = {name: tmp_path / name for name in "ab"}
            return memory.run(executor, worker_tasks.shortlist_from_file, tasks, "asking")

    (tmp_path / "b").write_text("first")
    assert outcomes() == [[], ["first"]]
    for name in "ab":
        (tmp_path / name).write_text("second")
    assert outcomes() == [["second"], ["first"]]


def test_what_other_code_found_is_kept_but_not_used(tmp_path, monkeypatch):
    run(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(journal, "digest_of_packages", lambda *packages: "after an upgrade")
        assert run(tmp_path) == (SQUARES, [0, 1, 2, 3, 4])
    assert run(tmp_path) == (SQUARES, [])
