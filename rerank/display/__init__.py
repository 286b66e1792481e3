"""Results as people see them, at the command line and in a notebook alike.

`wording` has an answer's first line and its table, and `notebook` the same for a prompt. `plot`
draws it, in `fonts` that hold its names, from the sound that `recent` has kept. A result shows
itself through these, so they know its class only as a type.
"""
