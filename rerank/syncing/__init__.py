"""Recordings of one event, lined up with a reference recording.

`session` is the loop over the files. Each is accounted for against the reference, and that account
becomes its `takes`. `refining` places each of those by its samples, and `writing` puts them on the
reference's timeline.
"""
