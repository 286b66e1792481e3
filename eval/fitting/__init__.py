"""Fit the two small models of `rerank.fitted`, on the tuning half of a corpus.

    python -m rerank.eval.fitting landmarks CORPUS --out DIR
    python -m rerank.eval.fitting confidence CORPUS --out DIR

Each writes a JSON file to copy into `rerank/fitted/`, and takes the folders of recordings that
`rerank eval conditions` takes. The first needs scikit-learn, which the `explain` extra brings. The
second depends on the first, and must be run again after any change to the scorer.
"""
