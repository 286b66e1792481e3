"""The real server on a loopback port, in a thread, and a plain client of it."""

import http.client
import json
import threading
from contextlib import closing, contextmanager
from dataclasses import dataclass
from urllib.parse import urlencode

from processes import wait_until

from rerank.jobs.resident import Resident
from rerank.web.access import Access
from rerank.web.routes import Limits, application
from rerank.web.server import bound, listening, server_of

PATIENCE_S = 240  # a first query compiles the kernels


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    content: bytes

    @property
    def json(self):
        return json.loads(self.content)


@dataclass
class Client:
    port: int

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}/"

    def connect(self):
        return closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_S))

    def ask(self, route, body=None, headers=(), **parameters):
        address = f"{route}?{urlencode(parameters, errors='surrogateescape')}"
        with self.connect() as connection:
            connection.request("GET" if body is None else "POST", address, body, dict(headers))
            return answer_on(connection)

    @contextmanager
    def half_sent(self, body):
        with self.connect() as connection:
            connection.request("POST", "/identify", body[:100], {"Content-Length": len(body)})
            yield connection

    def wait_until_queued(self, count):
        wait_for(lambda: self.ask("/health").json["queued"] == count)


def answer_on(connection):
    response = connection.getresponse()
    return Answer(response.status, response.headers, response.read())


def wait_for(condition):
    wait_until(condition, PATIENCE_S)


@contextmanager
def serving(db, cache, *, token=None, upload_mb=20, queue=32, threads=2, **options):
    resident = Resident(db, {"cache_dir": cache, "jobs": 1, **options})
    limits = Limits(upload_mb, queue, threads)
    server = server_of(application(resident, Access("127.0.0.1", token), limits))
    with bound("127.0.0.1", 0) as listener:
        listening(listener)
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            yield Client(listener.getsockname()[1])
        finally:
            server.should_exit = True
            thread.join()
