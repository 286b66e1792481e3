"""Live input, and the clock that keeps its times true.

`pipes` and `radio` yield sound as it arrives, through a `relay` thread, and tell a `Reception` when
it aired. A radio `connection` is made over `transport`, and `hls` reads it if it is a playlist of
segments. `airtime` and `openings` join the sound of one connection to that of the next.
"""
