import numpy as np

from rerank.eval.fitting import confidence


def row(number, leader, standout, is_known, nats=0):
    features = dict.fromkeys(confidence.PREDICTORS["landmarks", "presence"], 0.0)
    features |= dict.fromkeys(confidence.PREDICTORS["landmarks", "identity"], 0.0)
    return {
        "features": features | {"standout": standout, "coverage": number % 7 / 7},
        "kind": "landmarks",
        "stage": "scan",
        "condition": "noisy",
        "truth": "true.wav",
        "leader": leader,
        "is_known": is_known,
        "search": number,
        "hidden waveform": nats,
    }


def test_a_track_that_shares_the_querys_sound_teaches_no_distrust_of_strong_evidence():
    def rise(nats):
        rows = [row(n, "true.wav", 8, True) for n in range(100)]
        rows += [row(n, "stranger.wav", 0.5, False) for n in range(100, 200)]
        # Only the first of these has a waveform to show that the two tracks share a loop.
        rows += [row(n, "loop.wav", 9, False, nats * (n == 200)) for n in range(200, 250)]
        return np.ptp(confidence.model_of(rows)["landmarks presence standout"][1])

    assert rise(nats=100) > rise(nats=0) + 3
