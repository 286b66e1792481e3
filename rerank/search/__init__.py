"""Which candidates to score, and when to stop."""
