"""Time, memory and storage, always as ratios from one run."""
