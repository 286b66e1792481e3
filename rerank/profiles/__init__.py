"""Samples in, profiles out."""
