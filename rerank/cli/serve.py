"""`rerank serve`: keep the databases open, for a page and for programs."""

import argparse
import os
from importlib.util import find_spec

from rerank.cli import console, options
from rerank.display.wording import counted
from rerank.errors import RerankError
from rerank.runtime.interrupts import terminated_as_interrupted
from rerank.runtime.threads import available_cores
from rerank.web.access import Access


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_database(parser)
    group = parser.add_argument_group("the server")
    group.add_argument(
        "--host",
        default="127.0.0.1",
        metavar="ADDRESS",
        help="where to listen; beyond this machine, it needs --token (default: %(default)s)",
    )
    group.add_argument(
        "--port",
        type=options.port,
        default=8765,
        metavar="N",
        help="0 takes any that is free (default: %(default)s)",
    )
    group.add_argument(
        "--token", metavar="SECRET", help="what every client must send (default: RERANK_TOKEN)"
    )
    group.add_argument(
        "--allow-host",
        action="append",
        metavar="NAME",
        help="another name that the server is reached by, such as a proxy's; may be repeated",
    )
    group.add_argument(
        "--max-upload",
        type=options.positive_float,
        default=200,
        metavar="MB",
        help="the largest upload (default: %(default)s)",
    )
    group.add_argument(
        "--queue",
        type=options.positive_int,
        default=32,
        metavar="N",
        help="the most queries that are held at once (default: %(default)s)",
    )
    options.add_scoring(parser)
    options.add_workers(parser)


def run(args: argparse.Namespace) -> int:
    token = (os.environ.get("RERANK_TOKEN") or None) if args.token is None else args.token
    access = Access(args.host, token, tuple(args.allow_host or ()))
    if not all(map(find_spec, ("starlette", "uvicorn"))):
        raise RerankError(
            'serve needs the web extra; in rerank\'s folder, run pip install ".[web]"'
        )
    from rerank.jobs.resident import Resident
    from rerank.web.routes import Limits, application
    from rerank.web.server import bound, listening, server_of

    with terminated_as_interrupted(), bound(args.host, args.port) as listener:
        resident = Resident(args.db, options.keywords(args))
        resident.warm_up()
        limits = Limits(args.max_upload, args.queue, args.jobs or available_cores())
        server = server_of(application(resident, access, limits))
        tracks = counted(resident.tracks, "track")
        console.complain(f"serving {tracks} at {listening(listener)} (Ctrl-C stops it)")
        server.run([listener])
    return 0
