"""Audfprint."""
