"""A long recording or a stream in, plays out: tracking by detection.

`run` is the loop. It cuts a `recording` into chunks for the `buffer`, and has the `detector` search
each. The `tracker` then gives every sure detection to a `tracklet`, or starts one (`association`).
A tracklet follows its reference both ways, and `segmentation` says where that is heard. Among
tracklets of similar references, `suppression` keeps one. The `emitter` makes plays of them, and
`long_query` a query's result.
"""
