"""Serves the live page on loopback, to the one who has its address and to no other web site."""

import secrets
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any, Self
from urllib.parse import parse_qsl, unquote, urlsplit

from ...controller.service.access import LOOPBACK
from ...controller.service.commands import parse
from ...controller.service.dispatcher import Dispatcher
from ...controller.service.messages import MAX_BYTES, encode, failure
from ...solver.errors import InputError
from .picture import Picture

_HTML, _JSON = "text/html; charset=utf-8", "application/json"
_ASSETS = {
    "/": ("page.html", _HTML),
    "/page.css": ("page.css", "text/css; charset=utf-8"),
    "/page.js": ("page.js", "text/javascript; charset=utf-8"),
    "/plots.js": ("plots.js", "text/javascript; charset=utf-8"),
}
_CLOSED = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_PAGE_POLICY = f"{_CLOSED}; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:"
#: A report is a file that anyone may have changed, so it is no part of the page's origin.
_REPORT_POLICY = (
    f"{_CLOSED}; sandbox allow-scripts; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
    "img-src data:"
)


class LivePage(socketserver.ThreadingTCPServer):
    """Listens from its making, and serves from `with` on. Make it before the first run.

    Port 0 picks a free one. Raises InputError for one that is taken.
    """

    daemon_threads = True
    block_on_close = False
    request_queue_size = 64
    # On Windows this option would let two programs share the port.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, dispatcher: Dispatcher, port: int = 0) -> None:
        try:
            super().__init__((LOOPBACK, port), _Handler)
        except OSError as error:
            raise InputError(f"the live page cannot have port {port}: {error.strerror}") from None
        self.dispatcher, self.picture = dispatcher, Picture()
        dispatcher.listeners.append(self.picture.listen)
        port = self.server_address[1]
        self.hosts = [f"{host}:{port}".removesuffix(":80") for host in (LOOPBACK, "localhost")]
        #: The second opens reports and nothing else, since it shows in their addresses.
        self.token, self.report_token = secrets.token_urlsafe(18), secrets.token_urlsafe(18)
        self.url = f"http://{self.hosts[0]}/#{self.token}"
        #: Whether a page has ever looked, and whether one has been shown a run's end.
        self.watched, self.end_shown = threading.Event(), threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(
            target=self.serve_forever, args=(0.1,), name="rollaz-page", daemon=True
        ).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # A closed tab is no error.
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: LivePage
    timeout = 10

    def do_GET(self) -> None:
        if not self._from_here(must_say=False):
            return
        address = urlsplit(self.path)
        if address.path in _ASSETS:
            name, kind = _ASSETS[address.path]
            self._send(HTTPStatus.OK, Path(__file__).with_name(name).read_bytes(), kind)
        elif address.path.startswith("/reports/"):
            token, _, run = address.path.removeprefix("/reports/").partition("/")
            if self._has(token, self.server.report_token):
                self._report(unquote(run))
        elif self._has(self.headers.get("X-Rollaz-Token", ""), self.server.token):
            self._look(address.path, dict(parse_qsl(address.query)))

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        fits = length.isdecimal() and len(length) < 10 and int(length) <= MAX_BYTES
        body = self.rfile.read(int(length)) if fits else b""
        token = self.headers.get("X-Rollaz-Token", "")
        if not (self._from_here(must_say=True) and self._has(token, self.server.token)):
            return
        if self.path != "/command":
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")
        elif not fits:
            self._refuse(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"state a length up to {MAX_BYTES}")
        else:
            try:
                reply = self.server.dispatcher.reply(parse(body))
            except InputError as error:
                reply = failure("invalid", str(error))
            self._send(HTTPStatus.OK, encode(reply), _JSON)

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal belongs to the run."""

    def _look(self, path: str, query: dict[str, str]) -> None:
        page = self.server
        if path == "/status":
            page.watched.set()
            status = page.dispatcher.status() | {"reports": f"/reports/{page.report_token}/"}
            self._send(HTTPStatus.OK, encode(status), _JSON)
        elif path == "/picture":
            ended = page.dispatcher.status()["outcome"] is not None
            view = page.picture.view(query.get("known", ""), query.get("channel", ""))
            self._send(HTTPStatus.OK, encode({"picture": view}), _JSON)
            if ended:
                page.end_shown.set()
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")

    def _report(self, run: str) -> None:
        try:
            report = self.server.dispatcher.run_folder(run).read("report.html")
        except InputError as error:
            self._refuse(HTTPStatus.NOT_FOUND, str(error))
        else:
            self._send(HTTPStatus.OK, report.data, _HTML, _REPORT_POLICY)

    def _from_here(self, must_say: bool) -> bool:
        """Another Host is a foreign name for loopback, and another Origin is a foreign page."""
        host, origin = self.headers.get("Host"), self.headers.get("Origin")
        if host in self.server.hosts and (origin == f"http://{host}" or not (origin or must_say)):
            return True
        self._refuse(HTTPStatus.FORBIDDEN, "only the live page itself may ask for this")
        return False

    def _has(self, given: str, token: str) -> bool:
        if secrets.compare_digest(given.encode(errors="replace"), token.encode()):
            return True
        self._refuse(HTTPStatus.FORBIDDEN, "open the whole address that rollaz printed")
        return False

    def _refuse(self, status: HTTPStatus, message: str) -> None:
        self._send(status, encode(failure("refused", message)), _JSON)

    def _send(self, status: HTTPStatus, body: bytes, kind: str, policy: str = _PAGE_POLICY) -> None:
        self.send_response(status)
        for header in (
            ("Content-Type", kind),
            ("Content-Length", str(len(body))),
            ("Content-Security-Policy", policy),
            ("X-Content-Type-Options", "nosniff"),
            ("Referrer-Policy", "same-origin"),
            ("Cache-Control", "no-store"),
        ):
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)
