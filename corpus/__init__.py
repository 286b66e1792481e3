"""Collections of tracks, degradations, and synthetic music."""
