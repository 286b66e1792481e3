"""Fit the three small models of `rerank.fitted`, on the tuning half of a corpus.

    python -m rerank.eval.fitting landmarks CORPUS --out DIR
    python -m rerank.eval.fitting confidence CORPUS --out DIR
    python -m rerank.eval.fitting gaps CORPUS --out DIR

Each writes a JSON file to copy into `rerank/fitted/`, and takes the folders of recordings that
`rerank eval conditions` takes. `landmarks` and `gaps` need scikit-learn, which the `explain` extra
brings. `confidence` depends on `landmarks`, and must be run again after any change to the scorer.
"""
