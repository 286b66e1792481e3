"""Time, memory and storage: beside other fingerprinters, and as the database grows."""
