"""The references: where their audio is, their stored profiles, and the index over them."""
