"""Starts the built program on loopback and calls it. Shared by the system tests and the benchmarks."""

import atexit
import json
import os
import socket
import subprocess
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("TEST_BINARY", ROOT / "target/release/stripsched")).resolve()


class Client:
    def __init__(self, port: int, token: str | None = None, process_id: int | None = None) -> None:
        self.process_id = process_id
        self.url = f"http://127.0.0.1:{port}"
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def send(self, method: str, path: str, body: Any = None, timeout: float = 120) -> tuple[int, bytes]:
        """The status and the body. The status is 0 where no answer came."""
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, data, self.headers, method=method)
        try:
            with self.opener.open(request, timeout=timeout) as response:
                return response.status, response.read()
        except urllib.error.HTTPError as error:
            return error.code, error.read()
        except OSError as error:
            return 0, str(error).encode()

    def call(self, method: str, path: str, body: Any = None) -> Any:
        status, answer = self.send(method, path, body)
        if not 200 <= status < 300:
            raise RuntimeError(f"{method} {path}: {status} {answer[:500]!r}")
        return json.loads(answer) if answer else None

    def add_clusters(self, **processors: int) -> None:
        for name, count in processors.items():
            self.call("POST", "/v1/clusters", {"name": name, "processors": count})

    def wait_until_ready(self) -> None:
        eventually("the service is ready", lambda: self.send("GET", "/readyz")[0] == 200)


def eventually(what: str, has_happened: Callable[[], object], seconds: float = 90) -> None:
    deadline = time.monotonic() + seconds
    while not has_happened():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain until {what}")
        time.sleep(0.05)


def free_port() -> int:
    """The port stays bound until this process ends, so Linux picks it for no one else. A server can still listen."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    atexit.register(holder.close)
    return int(holder.getsockname()[1])


@contextmanager
def serving(*options: str, token: str | None = None, binary: Path = BINARY) -> Iterator[Client]:
    """A service in an empty folder, so on a new SQLite database unless the options name another."""
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        command = [str(binary), "serve", "--listen", f"127.0.0.1:{port}", "--log-level", "error", *options]
        with subprocess.Popen(command, cwd=folder, env={}) as process:
            try:
                client = Client(port, token, process.pid)
                client.wait_until_ready()
                yield client
            finally:
                process.kill()
