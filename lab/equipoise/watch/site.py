"""The three things that can be asked for: the page, its news and the metrics."""

import json
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from logging import ERROR, getLogger
from typing import Any
from urllib.parse import parse_qsl
from wsgiref.types import StartResponse, WSGIEnvironment

from prometheus_client import CollectorRegistry, make_wsgi_app
from waitress import create_server, wasyncore

from equipoise.report.html import fill
from equipoise.watch.listener import Listener
from equipoise.watch.metrics import Metrics
from equipoise.watch.news import Asked, News
from equipoise.watch.watcher import Watcher

_SCRIPTS = ("stage.js", "timeline.js", "live.js")
_HEADERS = [
    ("Cache-Control", "no-store"),
    ("X-Content-Type-Options", "nosniff"),
    ("Content-Security-Policy", "frame-ancestors 'self'"),
]
_WRONG_HOST = b"This page is not served under that name. --allow-host adds one.\n"


class Site:
    """A WSGI application."""

    def __init__(
        self, name: str, watcher: Watcher, listener: Listener, outage: Callable[[], str] = str
    ) -> None:
        """`outage` says why the broker cannot be reached, while it cannot."""
        self.listener = listener
        self._watcher, self._outage, self._news = watcher, outage, News()
        self._page = fill("watch.html", _SCRIPTS, __package__, name=name)
        registry = CollectorRegistry()
        registry.register(Metrics(lambda: watcher.view))
        self._metrics: Callable[..., Iterable[bytes]] = make_wsgi_app(registry)

    def __call__(self, request: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        def answer(status: str, body: bytes, kind: str = "text/plain") -> list[bytes]:
            start(status, [("Content-Type", f"{kind}; charset=utf-8"), ("Allow", "GET"), *_HEADERS])
            return [body]

        if not self.listener.answers_to(request.get("HTTP_HOST", "")):
            return answer("403 Forbidden", _WRONG_HOST)
        if request["REQUEST_METHOD"] != "GET":
            return answer("405 Method Not Allowed", b"This page only reads.\n")
        match request["PATH_INFO"]:
            case "/":
                return answer("200 OK", self._page, "text/html")
            case "/metrics":
                return self._metrics(request, start)
            case "/news":
                has = dict(parse_qsl(request.get("QUERY_STRING", "")))
                try:
                    after = float(has.get("after", -1))
                except ValueError:
                    return answer("400 Bad Request", b"`after` must be a number.\n")
                tags = {key: has.get(key, "") for key in ("drawn", "weighed", "shown", "wanted")}
                asked = Asked(**tags, after=after)
                news = self._news.since(self._watcher.view, self._outage(), asked)
                return answer("200 OK", json.dumps(news).encode(), "application/json")
        return answer("404 Not Found", b"The page is at /, and the metrics are at /metrics.\n")


@contextmanager
def served(site: Site) -> Iterator[None]:
    """On threads of its own."""
    getLogger("waitress.queue").setLevel(ERROR)  # it warns whenever a request has to wait
    channels: dict[int, Any] = {}
    server = create_server(
        site,
        channels,
        sockets=[site.listener.socket],
        max_request_body_size=1024,
        asyncore_use_poll=True,  # beside `serve`, descriptors may be past what `select` takes
    )
    thread = threading.Thread(target=server.run, name="page", daemon=True)
    is_pulled = threading.Event()

    def close() -> None:
        is_pulled.wait()  # an earlier pull may run this, before ours has written to its pipe
        wasyncore.close_all(channels)

    thread.start()
    try:
        yield
    finally:
        server.task_dispatcher.shutdown(timeout=1)
        server.trigger.pull_trigger(close)
        is_pulled.set()
        thread.join()
