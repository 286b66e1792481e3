"""An inverted-file (IVF) index of the references' audio shingles, and votes on what it finds.

`shingles` are reduced and coded by the `quantizer`, and lie in `shard`s, which `ivf` searches.
`voting` turns the nearest neighbours into tracks and offsets. On disk, a `manifest` names the
`files` that `build` has made.
"""
