"""The loopback service over HTTP, with faults, and the settings that lead IBM's client to it."""

import io
import json
import os
import socket
import ssl
import threading
from datetime import datetime
from fnmatch import fnmatchcase
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import dateutil.parser
import requests
from ibm_cloud_sdk_core.token_managers import token_manager
from qiskit_ibm_runtime.accounts import management
from qiskit_ibm_runtime.utils import backend_decoder
from urllib3 import Retry

from qre_qiskit.execution.backends.ibm import service as calls
from tests.execution.loopback.service import INSTANCE, TOKEN, Clock, Refusal, Service

# The client uses an address of this form as it is, and derives another host from any other.
PREFIX = "/experimental.cloud"


class Server(Service):
    """Listens on 127.0.0.1.

    Attributes:
        requests: Every route that was asked for, such as "POST /jobs", in order.
    """

    def __init__(self):
        super().__init__()
        self.requests, self._faults = [], []
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.owner, self.port = self, self._http.server_port
        self.url = f"http://127.0.0.1:{self.port}{PREFIX}"
        threading.Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        self._http.shutdown()
        self._http.server_close()

    def inject(self, route, fault, *, times=1, skip=0, after=False):
        """Spoil the next requests for a route, before or `after` it has had its effect.

        A fault is an HTTP status, "drop", "empty", "truncate", or a function that is called
        before the request is answered as usual.
        """
        self._faults += [(route, None, False)] * skip + [(route, fault, after)] * times

    def heal(self):
        self._faults.clear()

    @property
    def pending_faults(self):
        return len(self._faults)

    def send(self, adapter, request, **options):
        """Stand in for `HTTPAdapter.send`, and answer without a socket, which is much quicker."""
        assert urlsplit(request.url).port == self.port
        body = request.body or b""
        body = body.encode() if isinstance(body, str) else body
        answer = self.respond(*_parsed(request.method, request.url, request.headers, body))
        if answer is None:
            raise requests.ConnectionError("The server hung up")
        response = requests.Response()
        response.status_code, response.raw = answer[0], io.BytesIO(answer[1])
        response.url, response.encoding = request.url, "utf-8"
        response.headers["Content-Type"] = "application/json"
        return response

    def respond(self, route, *request):
        """Return a status and a body, or None to hang up."""
        self.requests.append(route)
        _, fault, after = due = next(
            (f for f in self._faults if fnmatchcase(route, f[0])), ("", None, False)
        )
        if due in self._faults:
            self._faults.remove(due)
        if callable(fault) and not after:
            fault = fault()
        status, body = 200, ""
        if fault in (None, "truncate") or after:
            try:
                body = self.answer(route, *request)
            except Refusal as refusal:
                status, body = _error(*refusal.args)
        if callable(fault):
            fault = fault()
        if isinstance(fault, int):
            # A careless server might quote the key.
            status, body = _error(fault, f"Injected fault for the key {TOKEN}")
        body = body if isinstance(body, str) else json.dumps(body)
        cut = {"empty": 0, "truncate": len(body) // 2}.get(fault)
        return None if fault == "drop" else (status, body[:cut].encode())


def _error(status, message):
    return status, {"errors": [{"code": status, "message": message}]}


def _parsed(method, url, headers, body):
    address = urlsplit(url)
    route = f"{method} {address.path.removeprefix(PREFIX)}"
    return route, parse_qs(address.query), body, headers.get("Authorization")


class _Handler(BaseHTTPRequestHandler):
    def _serve(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        answer = self.server.owner.respond(*_parsed(self.command, self.path, self.headers, body))
        if answer is not None:
            self.send_response(answer[0])
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(answer[1])))
            self.end_headers()
            self.wfile.write(answer[1])

    do_GET = do_POST = do_PATCH = _serve

    def log_message(self, *arguments):
        pass


def lead_client_to(port, home, monkeypatch, clock=None):
    """Give this process a made-up account. Return the list of other addresses that it tries."""
    strays = confine_to(port, monkeypatch)
    for name in os.environ.copy():
        if name.startswith("QISKIT_IBM") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    (home / "empty").touch()
    url = f"http://127.0.0.1:{port}"
    settings = dict.fromkeys(("IAM_URL", "GLOBAL_SEARCH_URL", "GLOBAL_CATALOG_URL"), url) | {
        "IBM_CREDENTIALS_FILE": str(home / "empty"),
        "QISKIT_IBM_URL": url + PREFIX,
        "QISKIT_IBM_TOKEN": TOKEN,
        "QISKIT_IBM_INSTANCE": INSTANCE,
        "no_proxy": "127.0.0.1",
        "USAGE_DATA_OPT_OUT": "True",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", str(home / "accounts"))
    clock = clock or Clock()
    monkeypatch.setattr(calls, "time", clock)
    # After a failed sign-in, IBM's library waits a minute.
    monkeypatch.setattr(token_manager, "time", clock)
    # Nothing here uses TLS, and loading its certificates would take a third of a short run.
    for loading in ("load_default_certs", "load_verify_locations"):
        monkeypatch.setattr(ssl.SSLContext, loading, lambda *arguments, **options: None)
    # The client's own waits, and its reading of dates, would take much of a test's time.
    monkeypatch.setattr(dateutil.parser, "isoparse", datetime.fromisoformat)
    monkeypatch.setattr(backend_decoder, "utc_to_local_all", lambda data: data)
    monkeypatch.setattr(Retry, "sleep", lambda *arguments: None)
    return strays


def confine_to(port, monkeypatch):
    """Block and list every look-up and connection but those of one loopback port."""
    strays = []

    def guard(owner, name, address_of):
        real = getattr(owner, name)

        def guarded(*arguments, **options):
            address = address_of(arguments)
            # A path stands for a pipe to a child process.
            if isinstance(address, tuple) and address != ("127.0.0.1", port):
                strays.append(address)
                raise OSError(f"The tests do not connect to {address}.")
            return real(*arguments, **options)

        monkeypatch.setattr(owner, name, guarded)

    guard(socket, "getaddrinfo", lambda arguments: arguments[:2])
    guard(socket, "gethostbyname", lambda arguments: (arguments[0], port))
    for name in ("connect", "connect_ex"):
        guard(socket.socket, name, lambda arguments: arguments[1])
    return strays
