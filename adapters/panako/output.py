"""Read what `panako query` prints.

A row has 13 unquoted fields, and the stored path among them may hold the separator or a line
break. So a row is matched from both ends, where the fields are numbers.
"""

import re
from dataclasses import dataclass

_NUMBER = r"(?:-?[0-9]+\.[0-9]+|-?Infinity|NaN)"
_SPAN = rf"(?P<start>{_NUMBER}) ; (?P<stop>{_NUMBER})"
_HEAD = re.compile(rf"^[0-9]+ ; [0-9]+ ; (?P<query>.+?) ; {_SPAN} ; ", re.MULTILINE)
_TAIL = re.compile(
    rf" ; (?P<id>-?[0-9]{{1,10}}|null) ; {_SPAN} ; (?P<score>-?[0-9]{{1,10}}) ; "
    rf"(?P<factor>{_NUMBER}) % ; {_NUMBER} %; {_NUMBER}\r?\n"
)


@dataclass(frozen=True)
class Row:
    """A track that matched, and how many of its prints lined up with the query's.

    `query_s` and `track_s` are the times of the first and the last of those prints.
    """

    identifier: int
    path: str
    score: int
    query_s: tuple[float, float]
    track_s: tuple[float, float]
    time_factor: float


def parse_rows(text: str) -> dict[str, list[Row]]:
    """The rows of each query, by its path.

    A query with no match has an empty list. One that Panako did not answer, or whose row breaks
    off, is absent.
    """
    answers: dict[str, list[Row]] = {}
    position = 0
    while head := _HEAD.search(text, position):
        tail = _TAIL.search(text, head.end())
        if tail is None:
            answers.pop(head["query"], None)
            break
        rows = answers.setdefault(head["query"], [])
        if tail["id"] != "null":
            path, factor = text[head.end() : tail.start()], float(tail["factor"])
            spans = _span(head), _span(tail)
            rows.append(Row(int(tail["id"]), path, int(tail["score"]), *spans, factor))
        position = tail.end()
    return answers


def _span(fields: re.Match[str]) -> tuple[float, float]:
    return float(fields["start"]), float(fields["stop"])
