"""A long recording or a stream in, plays out."""
