"""Three real nodes, which dial each other through relays."""

import asyncio
import json
import math
import os
import signal
import socket
import subprocess
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import permutations
from pathlib import Path
from typing import Any

from findings import DEADLINE_SECONDS, Stuck, wait_for
from relay import Address, Relay

SPLIT_AFTER_SECONDS = 8
# Leaves out ERMINE_ settings.
ENVIRONMENT = {"PATH": os.environ["PATH"]}
# What is meant to fill up is small, so that it is full before memory is compared.
SETTINGS = f"""
lookup.dns = false
lookup.ident = false
limits.exempt = ["127.0.0.0/8"]
limits.session_timeout = "45s"
limits.session_queue = "128KiB"
limits.whowas_entries = 64
history.recent_size = "512KiB"
history.stored_size = "1MiB"
mesh.split_after = "{SPLIT_AFTER_SECONDS}s"
"""


class Refused(Exception):
    """An `ermine` command failed."""


class Node:
    def __init__(self, number: int, ermine: Path, folder: Path, store: str) -> None:
        """With an empty `store`, it runs no services."""
        self.name, self.ermine, self.store = f"irc{number}", ermine, store
        self.folder = folder / self.name
        self.folder.mkdir()
        self.log = folder / f"{self.name}.log"
        # On an address of its own, no other program takes its ports while it is down.
        host = f"127.{100 + os.getpid() // 256 % 100}.{os.getpid() % 256}.{number}"
        with ExitStack() as held:
            probes = [socket.create_server((host, 0)) for _ in range(5)]
            ports = [held.enter_context(it).getsockname()[1] for it in probes]
        self.tcp, self.tls, self.web, self.admin, self.mesh = [
            (host, port) for port in ports
        ]
        self.supervisor: subprocess.Popen[bytes] | None = None
        # Until when a fault could cost its clients their connections.
        self.dropping_until = 0.0
        self.configure([])

    def configure(self, peers: Iterable[tuple[str, Address]]) -> None:
        def quoted(address: Address) -> str:
            return f'"{address[0]}:{address[1]}"'

        entries = (f'{{id = "{id}", address = {quoted(at)}}}' for id, at in peers)
        lines = [
            f'server.name = "{self.name}.localhost"',
            f'storage.url = "{self.store}"'
            if self.store
            else 'server.roles = ["ircd"]',
            f"listen = [{{address = {quoted(self.tcp)}}},",
            f"  {{address = {quoted(self.tls)}, tls = true}}]",
            f"web.address = {quoted(self.web)}",
            f"admin.address = {quoted(self.admin)}",
            f"mesh.address = {quoted(self.mesh)}",
            f"mesh.peer = [{', '.join(entries)}]",
        ]
        (self.folder / "ermine.toml").write_text("\n".join(lines) + SETTINGS)

    def start(self, *options: str) -> None:
        with self.log.open("ab") as log:
            self.supervisor = subprocess.Popen(
                [self.ermine, "run", *options],
                cwd=self.folder,
                env=ENVIRONMENT,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def is_running(self) -> bool:
        return self.supervisor is not None and self.supervisor.poll() is None

    async def command(self, *words: str) -> str:
        try:
            done = await asyncio.to_thread(
                subprocess.run,
                [str(self.ermine), *words],
                cwd=self.folder,
                env=ENVIRONMENT,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=DEADLINE_SECONDS,
                start_new_session=True,
            )
        except subprocess.TimeoutExpired:
            raise Stuck(f"{self.name}: ermine {words[0]} never ended") from None
        if done.returncode != 0:
            cause = done.stderr.decode().strip()
            raise Refused(f"{self.name}: ermine {words[0]}: {cause}")
        return done.stdout.decode()

    async def status(self) -> dict[str, Any]:
        """Empty if it gives none."""
        if not self.is_running():
            raise Stuck(f"{self.name} has ended by itself")
        try:
            return dict(json.loads(await self.command("status", "--json")))
        except Refused:
            return {}

    async def wait_until_serving(self) -> None:
        async def obstacle() -> str:
            status = await self.status()
            roles = {process["role"] for process in status.get("processes", [])}
            if not (status.get("synced") and {"ircd", "listener", "auth"} <= roles):
                return f"not synced, or it has only {roles}"
            return "services are away" if status["services"] == "away" else ""

        await wait_for(f"{self.name} to serve", obstacle)

    async def processes(self) -> list[tuple[str, int]]:
        """Each with its role."""
        status = await self.status()
        if not status:
            raise Stuck(f"{self.name} gives no status")
        found = [("supervisor", status["pid"]), ("admin", status["admin"]["pid"])]
        found += [(it["role"], it["pid"]) for it in status["processes"]]
        return [(role, pid) for role, pid in found if pid]

    def send(self, pid: int, number: signal.Signals) -> None:
        """Spares a stranger that has got the id since: it is of another session."""
        with suppress(ProcessLookupError), ExitStack() as held:
            handle = os.pidfd_open(pid)
            held.callback(os.close, handle)
            if self.supervisor and os.getsid(pid) == self.supervisor.pid:
                signal.pidfd_send_signal(handle, number)

    def send_all(self, number: signal.Signals) -> None:
        if self.supervisor and self.is_running():
            pid = self.supervisor.pid
            lists = Path(f"/proc/{pid}/task").glob("*/children")
            children = [int(word) for it in lists for word in it.read_text().split()]
            for process in [pid, *children]:
                self.send(process, number)

    def kill(self) -> None:
        self.send_all(signal.SIGKILL)
        if self.supervisor:
            self.supervisor.wait()

    async def stop(self) -> None:
        await self.command("stop")

        async def obstacle() -> bool:
            return self.is_running()

        await wait_for(f"{self.name} to end", obstacle)

    @contextmanager
    def dropping_clients(self) -> Iterator[None]:
        self.dropping_until = math.inf
        try:
            yield
        finally:
            self.dropping_until = time.monotonic()


class Cluster:
    def __init__(self, ermine: Path, folder: Path, database: str | None) -> None:
        stores = [database, database, ""] if database else ["sled:", "", ""]
        self.nodes = [Node(n, ermine, folder, it) for n, it in enumerate(stores, 1)]
        self.relays = {
            (near, far): Relay(far.mesh) for near, far in permutations(self.nodes, 2)
        }
        # Until when some node may have been behind the others.
        self.split_until = 0.0

    async def start(self) -> None:
        ids = {node: (await node.command("id")).strip() for node in self.nodes}
        addresses = {ends: await relay.open() for ends, relay in self.relays.items()}
        # It founds the network alone, since `--bootstrap-network` would hold at restarts too.
        founder, *others = self.nodes
        founder.start()
        await founder.wait_until_serving()
        for node in self.nodes:
            peers = (it for it in self.nodes if it is not node)
            node.configure((ids[peer], addresses[node, peer]) for peer in peers)
        await founder.command("reload")
        for node in others:
            node.start()
        await self.converge()

    async def start_from_nothing(self) -> None:
        """Leaves the network nothing but its store."""
        for node in self.nodes:
            node.kill()
        founder, *others = self.nodes
        founder.start("--bootstrap-network")
        for node in others:
            node.start()
        await self.converge()

    async def converge(self) -> str:
        """Waits for every link, services and equal digests. Gives the digest."""
        digests: list[str] = []

        async def obstacle() -> object:
            statuses = await asyncio.gather(*(it.status() for it in self.nodes))
            for node, status in zip(self.nodes, statuses):
                peers = status.get("peers", [])
                whole = [it["linked"] and it["reachable"] for it in peers]
                if whole != [True, True] or not status["synced"]:
                    return f"{node.name} has the peers {peers}"
            services = [status["services"] for status in statuses]
            if services.count("serving") != 1:
                return f"services are {services}"
            digests[:] = [status["state_digest"] for status in statuses]
            return None if digests[0] and len(set(digests)) == 1 else digests

        for node in self.nodes:
            await node.wait_until_serving()
        await wait_for("the nodes to converge", obstacle)
        return digests[0]

    def between(self, node: Node, others: Iterable[Node]) -> list[Relay]:
        pairs = [{node, other} for other in others]
        return [relay for ends, relay in self.relays.items() if set(ends) in pairs]
