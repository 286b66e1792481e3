"""Identify badly degraded audio with an Audfprint or Panako database."""
