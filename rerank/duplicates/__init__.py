"""The tracks of a collection that share a recording.

The index suggests a few partners for each track (`leads`), the two profiles show what a pair has in
common (`passages`), and pairs that overlap are joined into groups (`grouping`).
"""
