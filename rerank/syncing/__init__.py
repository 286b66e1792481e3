"""Recordings of one event, lined up with a reference recording.

`session` is the loop over the files. Each is followed against the reference, and `takes` keeps what
a recorder can have made. `refining` places those by the `responses` of their blocks, and cuts them
where samples were lost. `chaining` carries a file's takes over from another file, and `writing`
puts them on the reference's timeline.
"""
