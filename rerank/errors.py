"""The failures that a user can cause and mend, and one line for any other."""

import errno
import traceback


class RerankError(Exception):
    """An expected failure. Its message is one line: the file, the cause and the fix."""


class AudioError(RerankError):
    """Audio that cannot be read or is of no use as a query."""


class DatabaseError(RerankError):
    """A fingerprint database that cannot be opened."""


class EngineError(RerankError):
    """A fingerprinter that is missing, crashed or hung."""


def described(error: BaseException) -> str:
    """Return one line that says what went wrong and what to do, for a failure of any kind."""
    if isinstance(error, RerankError):
        return str(error)
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return "out of memory; close other programs, give fewer --jobs, or cut long files in parts"
    if isinstance(error, OSError) and error.errno:
        return (
            f"{error.filename or 'output'}: {error.strerror}; "
            "check the path, its permissions and the free space"
        )
    places = [
        f" in {module}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if (module := frame.f_globals.get("__name__", "")).startswith("rerank.")
    ]
    cause = str(error).strip().partition("\n")[0][:200]
    return (
        f"unexpected {type(error).__name__}{''.join(places[-1:])}{f' ({cause})' * bool(cause)}; "
        "report it, with the traceback that PYTHONDEVMODE=1 shows"
    )
