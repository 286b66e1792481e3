"""A long recording or a stream in, plays out: tracking by detection.

`run` is the loop. `searching` cuts a `recording` into chunks for the `buffer`, and has the
`detector` search those that pass `screening`. The `tracker` then gives every sure detection to a
`tracklet`, or starts one (`association`). A tracklet feeds a follower with each chunk, in both
directions. Among tracklets of similar references, `suppression` keeps one. A track's winners become
its `uses`, each with an account of what was heard and a verdict. The `emitter` makes rows of those
and of the `unidentified` time between them, and `long_query` a result.
"""
