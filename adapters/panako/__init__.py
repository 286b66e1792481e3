"""Panako."""
