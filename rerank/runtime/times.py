"""Times of day as text. Inside they are POSIX seconds."""

from datetime import UTC, datetime


def iso(seconds: float) -> str:
    """Return a time in ISO 8601, in UTC and to the millisecond. Such texts sort as times do."""
    text = datetime.fromtimestamp(round(seconds, 3), UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")


def posix(text: str) -> float:
    """Return the seconds of what `iso` gave."""
    return datetime.fromisoformat(text).timestamp()
