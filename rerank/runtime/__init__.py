"""Workers, threads, compiling, stored records and text files. Knows nothing of audio."""
