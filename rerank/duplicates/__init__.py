"""The tracks of a collection that share a recording.

`grouping` is the loop. The index's votes give `links`, and `pairing` picks the pairs that say
something new, by a `forest` of the frames that are known to be alike. A pair is aligned
(`passages`) and judged (`relations`, `versions`, `losses`), and pairs that overlap are
joined into groups (`results`). `quality` says which copies can go, and `files` sees
to it that one file on disk is one track.
"""
