"""Finding, starting and waiting for programs. ERMINE names the binary under test."""

import os
import socket
import ssl
import subprocess
import tempfile
import time
import unittest
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

DEADLINE_SECONDS = 90
CHECKOUT = Path(__file__).resolve().parents[3]
DEPLOY = CHECKOUT / "deploy"
ERMINE = Path(os.environ["ERMINE"]).resolve()
# Leaves out ERMINE_ settings and HTTP proxies.
ENVIRONMENT = {"PATH": os.environ["PATH"], "LC_ALL": "C.UTF-8"}

T = TypeVar("T")


class InFolder(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))


def wait_for(what: str, probe: Callable[[], T | None]) -> T:
    """Gives the first true answer. A refused connection counts as none."""
    deadline = time.monotonic() + DEADLINE_SECONDS
    failure = None
    while time.monotonic() < deadline:
        try:
            if answer := probe():
                return answer
            failure = None
        except OSError as error:
            failure = error
        time.sleep(0.1)
    raise AssertionError(f"waited in vain for {what}") from failure


def wait_for_port(port: int, host: str = "127.0.0.1") -> None:
    wait_for(f"{host}:{port}", lambda: socket.create_connection((host, port))).close()


def run(*command: str | Path, stdin: str = "", fails: bool = False) -> str:
    """Gives both of its outputs."""
    done = subprocess.run(
        command,
        env=ENVIRONMENT,
        input=stdin,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=DEADLINE_SECONDS,
        check=False,
    )
    if (done.returncode != 0) != fails:
        raise AssertionError(f"{command} exited with {done.returncode}:\n{done.stdout}")
    return done.stdout


@contextmanager
def running(folder: Path, *command: str | Path) -> Iterator[None]:
    with subprocess.Popen(
        command, cwd=folder, env=ENVIRONMENT, stdin=subprocess.DEVNULL
    ) as process:
        try:
            yield
        finally:
            process.terminate()
            try:
                process.wait(DEADLINE_SECONDS)
            finally:
                process.kill()


@contextmanager
def serving(folder: Path, configuration: str, port: int) -> Iterator[None]:
    quiet = 'lookup = { dns = false, ident = false }\nlog.level = "warn"\n'
    (folder / "ermine.toml").write_text(quiet + configuration)
    with running(folder, ERMINE, "run"):
        wait_for_port(port)
        yield


def self_sign(pem: Path) -> Path:
    """Writes a certificate and its key to one file."""
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=irc.example.net"
    run(*request.split(), "-keyout", pem, "-out", pem)
    return pem


def get(url: str, trust: ssl.SSLContext | None = None) -> str:
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=trust)
    )
    with opener.open(url, timeout=DEADLINE_SECONDS) as response:
        return str(response.read().decode())
