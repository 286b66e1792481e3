"""An account of what was heard: which seconds of a recording hold a known track, and how fully.

A query, the monitor, `duplicates` and `sync` each find a track roughly, as a few `paths`: a stretch
of the recording and a `time_map` to the reference. From there on they share these steps, though
only the monitor and `sync` search.

| step | modules |
|---|---|
| read | `reading` compares a passage with the reference frame by frame: its profile for the |
| | `emissions`, its waveform for the `channel`, and its levels for any `deficits` |
| follow | `tracing` reads along a path, for as long as it is heard |
| search | `edits` looks for the track's other places in what no path explains |
| segment | `segmentation` chooses a path or none for each frame |
| account | `accounting` is the loop over those, and `accounts` has what comes of it |
"""
