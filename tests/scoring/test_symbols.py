import numpy as np

from rerank.lfcsp import Instance, solve
from rerank.scoring.paths import Piece
from rerank.scoring.symbols import placed, spell, split


def candidate(*starts, gain=10, repeats=()):
    """Pieces of two cells each, at these places of the reference."""
    return spell(
        [
            Piece(2 * number, np.array([start, start + 8]), gain, repeats if number == 0 else ())
            for number, start in enumerate(starts)
        ]
    )


def solved(*spellings):
    b, m = split(spellings, 8)
    return [solve(Instance(spelling.a, b, m)) for spelling in spellings], len(b), len(m)


def test_order_decides_between_candidates_that_hear_the_same_pieces():
    scattered, ordered = candidate(400, 300, 200, 100, gain=11), candidate(100, 200, 300, 400)
    solutions, _, in_m = solved(scattered, ordered)
    assert [each.objective for each in solutions] == [11, 40]
    assert in_m == 0


def test_pieces_out_of_order_are_filled_in_from_m():
    shuffled = candidate(100, 400, 200, 300)
    [solution], in_b, in_m = solved(shuffled)
    assert (solution.objective, in_b, in_m) == (40, 30, 10)
    assert [filled for _, filled in placed(shuffled, solution)] == [False, True, False, False]


def test_the_solver_takes_the_repeat_that_keeps_the_order():
    spelling = candidate(500, 200, 300, repeats=((-400, 1.0),))
    [solution], _, _ = solved(spelling)
    assert [piece.places[0] for piece, _ in placed(spelling, solution)] == [100, 200, 300]


def test_a_piece_counts_once_however_often_the_reference_repeats_it():
    [solution], _, _ = solved(candidate(100, 900, repeats=((100, 0.0), (200, 0.0))))
    assert solution.objective == 20
