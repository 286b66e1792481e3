"""Who may ask: the address that is listened on, the names that it goes by, and the token."""

import hmac
import ipaddress
import re
import socket
from collections.abc import Mapping
from dataclasses import dataclass, field

from rerank.errors import RerankError

_HOST_HEADER = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]*)?")


class Refusal(Exception):
    """A request that gets an error, with an HTTP status and one line that says why."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Access:
    host: str
    token: str | None = field(default=None, repr=False)
    aliases: tuple[str, ...] = ()
    """Further names in a `Host` header, such as that of a proxy."""

    def __post_init__(self) -> None:
        if self.token is not None and not re.fullmatch(r"[!-~]+", self.token):
            raise RerankError("--token is empty or has strange characters; use ASCII and no spaces")
        if self.token is None and (self.aliases or not _is_loopback(self.host)):
            flag = f"--allow-host {self.aliases[0]}" if self.aliases else f"--host {self.host}"
            raise RerankError(f"{flag}: lets other machines hear your music; add --token SECRET")

    def check_source(self, headers: Mapping[str, str]) -> None:
        """Refuse what another site's page asks of its visitor's browser."""
        host = headers.get("host", "").lower()
        found = _HOST_HEADER.fullmatch(host)
        if not (found and self._is_own(found[1] or found[2])):
            raise Refusal(403, "the Host is not this server's; use its address, or --allow-host")
        origin = headers.get("origin", f"http://{host}").lower()
        is_embedded = (
            headers.get("sec-fetch-site") in ("cross-site", "same-site")
            and headers.get("sec-fetch-dest") != "document"
        )
        if is_embedded or origin not in (f"http://{host}", f"https://{host}"):
            raise Refusal(403, "the request comes from another site; use this server's own page")

    def check_token(self, headers: Mapping[str, str], in_address: str | None) -> None:
        scheme, _, in_header = headers.get("authorization", "").partition(" ")
        given = in_header.strip() if scheme.lower() == "bearer" else in_address or ""
        if self.token and not (given.isascii() and hmac.compare_digest(given, self.token)):
            raise Refusal(401, "the token is missing or wrong; send `Authorization: Bearer TOKEN`")

    def _is_own(self, name: str) -> bool:
        """Anyone can point a name of theirs at this machine, but nobody can so point a number."""
        if _is_loopback(name) or name in map(str.lower, (self.host, *self.aliases)):
            return True
        machine = socket.gethostname().lower()
        is_machines = name in (machine, f"{machine}.local") or _address(name) is not None
        return is_machines and not _is_loopback(self.host)


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
