"""A long recording or a stream in, plays out.

`listening` is the loop. It cuts the audio into stretches on a `tape`, has each one searched
(`finding`), starts a line for what is sure, follows the `lines` both ways, and lets `rivalry` say
which of them aired.
"""
