"""Which candidates to score, and when to stop.

`identification` cuts a query into windows. For each, the `cascade` runs ever dearer stages
(`stages`, `sweep`, `speed_search`), which ask `retrieval` for tracks and `lag_ranking` for lags,
and add them to the `candidates`, after `pruning`. `aggregation` makes one ranking of all windows,
and `notices` says what would improve it. All share one `context`.
"""
