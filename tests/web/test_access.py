import pytest

from rerank import RerankError
from rerank.web.access import Access, Refusal

LOCAL = Access("127.0.0.1")
OPEN = Access("0.0.0.0", "secret", ("Music.example",))  # rules only: nothing listens there


def passes(access, **headers):
    try:
        access.check_source({name.replace("_", "-"): value for name, value in headers.items()})
    except Refusal as refusal:
        assert refusal.status == 403
        return False
    return True


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"])
def test_an_address_beyond_loopback_needs_a_token(host):
    with pytest.raises(RerankError, match="--token"):
        Access(host)
    assert "secret" not in repr(Access(host, "secret"))


@pytest.mark.parametrize("keywords", [{"token": ""}, {"token": "a é"}, {"aliases": ("a.example",)}])
def test_a_useless_token_and_a_proxy_without_one(keywords):
    with pytest.raises(RerankError, match="--token"):
        Access("127.0.0.1", **keywords)


@pytest.mark.parametrize(
    ("host", "locally", "openly"),
    [
        ("127.0.0.1:8765", True, True),
        ("LocalHost:9000", True, True),
        ("[::1]:8765", True, True),
        ("192.0.2.1:8765", False, True),
        ("music.example", False, True),
        ("other.example:8765", False, False),
        ("127.0.0.1.example", False, False),
        ("localhost:1@other.example", False, False),
        ("", False, False),
    ],
)
def test_hosts(host, locally, openly):
    assert (passes(LOCAL, host=host), passes(OPEN, host=host)) == (locally, openly)


def test_only_its_own_page_may_ask_but_any_may_link_to_it():
    own = {"host": "localhost:8765"}
    assert passes(LOCAL, **own, origin="http://localhost:8765", sec_fetch_site="same-origin")
    assert passes(OPEN, host="music.example", origin="https://music.example")
    for origin in ("http://other.example", "http://localhost:8000", "null", ""):
        assert not passes(LOCAL, **own, origin=origin)
    assert not passes(LOCAL, **own, sec_fetch_site="cross-site", sec_fetch_dest="audio")
    assert passes(LOCAL, **own, sec_fetch_site="cross-site", sec_fetch_dest="document")
