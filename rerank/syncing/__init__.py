"""Recordings of one event, lined up with a reference recording.

`session` is the loop over the files. Each is accounted for against the reference, that account
becomes its `takes`, `refining` places each by its samples, and `writing` puts those on the reference's timeline.
"""
