import base64
import csv
import json
from html.parser import HTMLParser

import pytest
from matplotlib.figure import Figure
from processes import disk_full_after

from rerank.errors import RerankError
from rerank.eval.report import Report, write_outputs

NAME = """</td></title><script>x</script>" onload='x' &amp; Песня.ogg"""


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = {}, []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags[tag] = dict(attributes)

    def handle_data(self, data):
        self.texts.append(data)


def test_names_stay_text_everywhere_in_a_self_contained_page():
    report = Report(NAME)
    report.heading(NAME)
    report.text(NAME)
    report.table([NAME, "rank"], [[NAME, None]])
    report.figure(Figure((1, 1)), NAME)
    page = Page(report.html())
    assert page.texts.count(NAME) == 6
    assert "–" in page.texts
    assert not {"script", "link"} & set(page.tags)
    kind, image = page.tags["img"].pop("src").split(",")
    assert (kind, base64.b64decode(image)[1:4]) == ("data:image/png;base64", b"PNG")
    assert page.tags["img"] == {"alt": NAME}


def test_a_command_in_a_paragraph_is_set_as_code():
    report = Report("title")
    report.text("run `rerank <index>`")
    assert "<p>run <code>rerank &lt;index&gt;</code></p>" in report.html()


def test_the_three_files_are_safe_to_open(tmp_path):
    rows = [
        {"query": "=1+1", "rank": -1},
        {"query": 'a,"b"\n\udcff', "rank": None},
        {"query": NAME},
    ]
    summary = {"mean": float("nan"), "worst": [float("inf")], "name": "\udcff"}
    write_outputs(tmp_path, ["query", "rank"], rows, summary, Report("\udcff"))
    with (tmp_path / "results.csv").open(encoding="utf-8", newline="") as file:
        _, *written = csv.reader(file)
    assert written == [["'=1+1", "-1"], [r'a,"b"\n\udcff', ""], [NAME, ""]]
    expected = {"version": 1, "mean": None, "worst": [None], "name": "\udcff"}
    assert json.loads((tmp_path / "summary.json").read_text()) == expected
    assert r"<h1>\udcff</h1>" in (tmp_path / "report.html").read_text()


def test_a_full_disk_leaves_the_old_files_whole(tmp_path):
    write_outputs(tmp_path, ["rank"], [{"rank": 1}], {}, Report("old"))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(RerankError, match=r"results\.csv.*make room"), disk_full_after(100):
        write_outputs(tmp_path, ["rank"], [{"rank": 2}] * 99, {}, Report("new"))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
