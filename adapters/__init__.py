"""Fingerprinters behind one protocol: audio in, shortlist out."""
