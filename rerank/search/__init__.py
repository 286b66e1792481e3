"""Which candidates to score, and when to stop.

`identification` cuts a query into windows. For each, the `cascade` runs ever dearer stages
(`stages`, `sweep`, `speed_search`), which ask `retrieval` for tracks and `lag_ranking` for lags,
and add them to the `candidates`, after `pruning`. `aggregation` makes one ranking of all windows,
`decision` listens to its sure tracks before it calls any a match, and `notices` says what would
improve the answer. `hashes_only` answers a query that has no audio. All share one `context`.
"""
