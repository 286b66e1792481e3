"""The order in which candidates are looked for, each stage dearer than the last.

The search ends as soon as one track is beyond doubt, so an easy query pays for the first alone.
"""

from collections.abc import Callable, Container, Iterator

from rerank.scoring.alignment import UNCHANGED, Alignment
from rerank.scoring.verification import HEARD
from rerank.search import rescue, sweep, transposition
from rerank.search.contenders import Contenders, Hypothesis
from rerank.search.scope import Scope

# Once the index has voted, the stages for faint tracks do not unseat a leader that is this likely.
# Another speed may, unless the waveform is heard: a changed track can pass for a different one.
_SETTLED_LOG_ODDS = 1.0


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


def stages(scope: Scope, contenders: Contenders, skipped: Container[str] = ()) -> Iterator[str]:
    """Add each stage's proposals to the contenders, and yield its name if it had any."""
    for name, propose in STAGES.items():
        if name not in skipped and (hypotheses := propose(scope, contenders)):
            contenders.add(hypotheses, is_plain=scope.has_voted and scope.depth < 1)
            yield name


def search(scope: Scope, contenders: Contenders, sure_log_odds: float) -> None:
    skipped: set[str] = set()
    doubted: Alignment | None = None
    for stage in stages(scope, contenders, skipped):
        if not contenders.alignments:
            continue
        leader = contenders.alignments[contenders.leader]
        if stage == "shortlist" and scope.rescues and not scope.has_voted:
            # A leader in pieces may be another version of a track that the fingerprinter missed.
            if len(leader.pieces) == 1 and contenders.log_odds() >= sure_log_odds:
                return
        elif leader is not doubted:  # more rivals would not make it any surer
            doubted, log_odds = leader, contenders.log_odds()
            is_settled = leader.profile.kind == "bands" and log_odds >= _SETTLED_LOG_ODDS
            if log_odds >= sure_log_odds or (is_settled and (leader.waveform or 0) >= HEARD):
                return
            if is_settled and leader.speed == UNCHANGED:
                skipped |= STAGES.keys() - {"speed"}
