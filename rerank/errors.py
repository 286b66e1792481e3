"""The failures that a user can cause and mend."""


class RerankError(Exception):
    """An expected failure. Its message is one line: the file, the cause and the fix."""


class AudioError(RerankError):
    """Audio that cannot be read or is of no use as a query."""


class DatabaseError(RerankError):
    """A fingerprint database that cannot be opened."""


class EngineError(RerankError):
    """A fingerprinter that is missing, crashed or hung."""
