"""The order in which candidates are looked for, each stage dearer than the last.

The search ends as soon as one track is beyond doubt, so an easy query pays for the first alone.
"""

from collections.abc import Callable, Iterator

from rerank.search import rescue, sweep, transposition
from rerank.search.contenders import Contenders, Hypothesis
from rerank.search.scope import Scope


def shortlisted(scope: Scope, contenders: Contenders) -> list[Hypothesis]:
    """The fingerprinter's own tracks. If it is sure of none, the first votes come along at once:
    a clear leader among them spares all others a full alignment.
    """
    listed = [Hypothesis(name) for name in scope.shortlist]
    if contenders.has_binding_hit:
        return listed
    return listed + rescue.voted(scope, contenders, ["whole"])


STAGES: dict[str, Callable[[Scope, Contenders], list[Hypothesis]]] = {
    "shortlist": shortlisted,
    "votes": rescue.voted,
    "lines": rescue.lined,
    "sweep": sweep.swept,
    "scan": rescue.scanned,
    "speed": transposition.transposed,
}


def stages(scope: Scope, contenders: Contenders) -> Iterator[str]:
    """Add each stage's proposals to the contenders, and yield its name if it had any."""
    for name, propose in STAGES.items():
        if hypotheses := propose(scope, contenders):
            contenders.add(hypotheses)
            yield name


def search(scope: Scope, contenders: Contenders, sure_log_odds: float) -> None:
    for stage in stages(scope, contenders):
        if not contenders.alignments:
            continue
        # A leader in pieces may be another version of a track that the fingerprinter missed.
        is_whole = len(contenders.alignments[contenders.leader].pieces) == 1
        if (is_whole or stage != "shortlist") and contenders.log_odds() >= sure_log_odds:
            return
