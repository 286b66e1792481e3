"""From profiles to LFCSP instances, and from their solutions to a ranking."""
