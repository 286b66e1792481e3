"""What each address answers."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import TypeVar
from urllib.parse import parse_qsl

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route, Router
from starlette.types import ASGIApp

from rerank.audio import duration_s, holds_fingerprints
from rerank.errors import RerankError
from rerank.jobs.batch import relabelled
from rerank.jobs.resident import Resident
from rerank.web.access import Access, Refusal
from rerank.web.gate import Gate, json_response
from rerank.web.passages import Span, passage
from rerank.web.queue import Queue
from rerank.web.uploads import received

_Outcome = TypeVar("_Outcome")

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_UNNAMED = "upload"
_PASSAGE_THREADS = 2  # the query's and the track's


@dataclass(frozen=True)
class Limits:
    upload_mb: float
    queue: int
    threads: int


def application(resident: Resident, access: Access, limits: Limits) -> ASGIApp:
    answers = _Answers(resident, access, limits)
    routes = [
        *_page(),
        Route("/health", answers.health),
        Route("/access", answers.access),
        Route("/duration", answers.duration, methods=["POST"]),
        Route("/identify", answers.identify, methods=["POST"]),
        Route("/monitor", answers.monitor, methods=["POST"]),
        Route("/audio", answers.audio),
        Route("/passage", answers.passage, methods=["POST"]),
    ]
    return Gate(Router(routes, redirect_slashes=False), access)


class _Answers:
    def __init__(self, resident: Resident, access: Access, limits: Limits) -> None:
        self._resident, self._access, self._limits = resident, access, limits
        self._searches = Queue(limits.threads, limits.queue)
        self._passages = Queue(_PASSAGE_THREADS, limits.queue)  # listening waits for no search

    async def health(self, request: Request) -> Response:
        """It needs no token, and so says nothing of the music."""
        return json_response(
            {
                "needs_token": self._access.token is not None,
                "max_upload_mb": self._limits.upload_mb,
                "max_queue": self._limits.queue,
                "queued": self._searches.held,
            }
        )

    async def access(self, request: Request) -> Response:
        """It answers a request that has the token, or needs none."""
        self._parameters(request)
        return json_response({})

    async def duration(self, request: Request) -> Response:
        seconds = await self._on_upload(request, self._searches, lambda file, _: _duration_s(file))
        return json_response({"duration_s": seconds})

    async def identify(self, request: Request) -> Response:
        def work(file: Path, name: str) -> object:
            return relabelled(self._resident.reranker().identify(file), name).to_dict()

        return json_response(await self._on_upload(request, self._searches, work))

    async def monitor(self, request: Request) -> Response:
        def work(file: Path, name: str) -> object:
            plays = self._resident.reranker().monitor(file)
            return [play.to_dict() | {"query": name} for play in plays]

        return json_response(await self._on_upload(request, self._searches, work))

    async def audio(self, request: Request) -> Response:
        parameters = self._parameters(request)
        name = parameters.get("name", "")

        def work() -> bytes:
            if file := self._resident.audio(name, parameters.get("database")):
                return passage(file, Span.of(parameters))
            raise Refusal(404, f"{name}: is no stored track, or its audio is not there")

        with self._passages.place():
            return Response(await self._passages.run(request, work), media_type="audio/wav")

    async def passage(self, request: Request) -> Response:
        """Of an upload, since a browser cannot play every format that can be identified."""
        span = Span.of(self._parameters(request))

        def work(file: Path, name: str) -> bytes:
            return passage(file, span, self._resident.stream)

        sound = await self._on_upload(request, self._passages, work)
        return Response(sound, media_type="audio/wav")

    async def _on_upload(
        self, request: Request, queue: Queue, work: Callable[[Path, str], _Outcome]
    ) -> _Outcome:
        name = self._parameters(request).get("name") or _UNNAMED
        with queue.place():
            async with received(request, self._limits.upload_mb) as file:
                try:
                    return await queue.run(request, lambda: work(file, name))
                except RerankError as error:
                    raise type(error)(str(error).replace(str(file), name)) from None

    def _parameters(self, request: Request) -> dict[str, str]:
        """Of a request that has the token. A name's bytes need not be valid UTF-8."""
        query = request.scope["query_string"].decode(errors="surrogateescape")
        parameters = dict(parse_qsl(query, errors="surrogateescape"))
        self._access.check_token(request.headers, parameters.get("token"))
        return parameters


def _duration_s(file: Path) -> float:
    return 0.0 if holds_fingerprints(str(file)) else round(duration_s(file), 3)


def _page() -> list[Route]:
    """Its files are read once, so no request ever names a path."""

    def route(name: str, content: bytes, kind: str) -> Route:
        async def answer(request: Request) -> Response:
            return Response(content, media_type=kind)

        return Route("/" if name == "index.html" else f"/{name}", answer)

    return [
        route(file.name, file.read_bytes(), kind)
        for file in (files("rerank.web") / "page").iterdir()
        if (kind := _TYPES.get(file.name.rpartition(".")[2]))
    ]
