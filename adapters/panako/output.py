"""Read what `panako query` prints.

A row has 13 unquoted fields, and the stored path among them may hold the separator or a line
break. So a row is matched from both ends, where the fields are numbers.
"""

import re
from dataclasses import dataclass

_NUMBER = r"(?:-?[0-9]+\.[0-9]+|-?Infinity|NaN)"
_HEAD = re.compile(rf"^[0-9]+ ; [0-9]+ ; (?P<query>.+?) ; {_NUMBER} ; {_NUMBER} ; ", re.MULTILINE)
_TAIL = re.compile(
    rf" ; (?P<id>-?[0-9]{{1,10}}|null) ; {_NUMBER} ; {_NUMBER} ; (?P<score>-?[0-9]{{1,10}}) ; "
    rf"{_NUMBER} % ; {_NUMBER} %; {_NUMBER}\r?\n"
)


@dataclass(frozen=True)
class Row:
    """A track that matched, and how many of its prints lined up with the query's."""

    identifier: int
    path: str
    score: int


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
            rows.append(Row(int(tail["id"]), text[head.end() : tail.start()], int(tail["score"])))
        position = tail.end()
    return answers
