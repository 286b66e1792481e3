"""Network addresses without their secrets, which may be in the login, the path or a parameter."""

import re

_SCHEME = r"[a-z][a-z0-9+]+:/+"  # a path has one slash of the two, and a drive has one letter
_WEB = r"https?:/|(?!file:)[a-z][a-z0-9+]+://"
_IN_TEXT = re.compile(rf"(?i)\b((?:{_WEB})/*)(\S+?)(?=[:;,'\"`)]*(?:\s|$))")
# The first form is a login whose password holds a slash or the like; digits would be a port.
_LOGIN = r"[^/:\[]*:(?!\d*(?:[/?#;]|$))(?:[^?#]*@|.*@)|[^/?#]*@"
_PARTS = re.compile(rf"(?is)(?:{_SCHEME})?(?:{_LOGIN})?(?P<place>[^?#;&|]*)(?P<parameters>.*)")
_CREDENTIAL = re.compile(
    r"(?i)token|auth|sig|key|pass|secret|session|expir|policy|hash|hmac|md5|nonce|jwt|hdnt|^x-amz"
    r"|^(exp|e|st|ts|t|_)$|time|listener"
)


def is_address(name: str) -> bool:
    """Return whether a name is a URL of something on a network."""
    return bool(re.match(_WEB, name.strip(), re.IGNORECASE))


def shown(address: str) -> str:
    """Return an address's host and the last part of its path, such as `radio.example/fm.mp3`."""
    host, *path = _split(address)[0].rstrip("/").split("/")
    return "/".join([host, *path[-1:]])


def scrubbed(message: str) -> str:
    """Return a message in which each address is cut down to its scheme and what is `shown`."""

    def cut_down(found: re.Match[str]) -> str:
        return found[1] + shown(found[2]) + "/" * _split(found[2])[0].endswith("/")

    return _IN_TEXT.sub(cut_down, message)


def identity(address: str) -> str:
    """Return a key that tells stations apart, and stays the same when a token is renewed.

    It covers the whole path, and each parameter that is not named like a credential. The digest is
    slow and short, so that it does not give away a password in the path.
    """
    import hashlib

    place, parameters = _split(address)
    pairs = re.split("[?#;&|]", parameters)
    kept = sorted(it for it in pairs if it and not _CREDENTIAL.search(it.partition("=")[0]))
    secret, salt = ascii([place, *kept]).encode(), ascii(shown(address)).encode()
    return f"{shown(address)}#{hashlib.scrypt(secret, salt=salt, n=1 << 13, r=8, p=1).hex()[:8]}"


def _split(address: str) -> tuple[str, str]:
    parts = _PARTS.fullmatch(address.strip())
    assert parts
    return parts["place"], parts["parameters"]
