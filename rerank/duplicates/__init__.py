"""The tracks of a collection that share a recording.

`grouping` is the loop. The index suggests a few partners for each track (`retrieval`), a pair is
aligned (`passages`) and judged (`relations`, `versions`, `losses`), and pairs that overlap are
joined into groups (`results`). `quality` says which copies can go, and `files` sees
to it that one file on disk is one track.
"""
