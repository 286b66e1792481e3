"""How a recording lies on a reference, frame by frame, and what that says of the track.

A search finds a track roughly, as a few `paths`: `spans` of the recording, each with a `time_map`
to the reference. A `follower` takes in readings along one path, and says of each frame whether the
track is heard, masked or missing. A query, the monitor, `duplicates` and `sync` all use it.

| step | modules |
|---|---|
| read | `skimming` compares a passage with the profile, for its `emissions`. `reading` does so |
| | at the exact moments, and adds the waveform's `channel` and the levels' `deficits` |
| follow | `follower` keeps the readings, and reads on for as long as the track is heard |
| search | `edits` looks for the track's other places in what no path explains |
| segment | `segmentation` chooses a path or none for each frame |
| account | `accounting` is the loop over those, and `accounts` has what comes of it |
| judge | `verdicts` says whether that names the track, given its `sharing` with its rivals |

`pairings` sets a file or a stored track against a reference.
"""
