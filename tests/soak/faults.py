"""Two seeded streams of faults, which overlap: one of processes, and one of links."""

import asyncio
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from random import Random
from signal import SIGCONT, SIGKILL, SIGSTOP

from findings import Findings
from nodes import SPLIT_AFTER_SECONDS, Cluster, Node, Refused

# A listener that holds up the ircd for 10 s is ended.
LONGEST_CHILD_PAUSE_SECONDS = 7
CATCHING_UP_SECONDS = 5


class Faults:
    def __init__(
        self, cluster: Cluster, spared: Node, findings: Findings, seed: int
    ) -> None:
        self.cluster, self.spared, self.findings = cluster, spared, findings
        self.of_processes = Random(f"{seed} processes")
        self.of_links = Random(f"{seed} links")
        self.splits = 0

    async def strike(self, until: float) -> None:
        """Returns with every fault undone."""
        await asyncio.gather(self.strike_processes(until), self.strike_links(until))

    def record(self, kind: str, detail: str) -> None:
        self.findings.counts[kind] += 1
        self.findings.counts["faults"] += 1
        self.findings.note(f"{kind}: {detail}")

    @contextmanager
    def splitting(self) -> Iterator[None]:
        self.splits += 1
        self.cluster.split_until = math.inf
        try:
            yield
        finally:
            self.splits -= 1
            if not self.splits:
                self.cluster.split_until = time.monotonic() + CATCHING_UP_SECONDS

    async def strike_links(self, until: float) -> None:
        random = self.of_links
        while time.monotonic() < until:
            node, *others = random.sample(self.cluster.nodes, 3)
            others = others[: random.choice((1, 2, 2))]
            kind, seconds = random.choice(("cut", "stall")), outage(random)
            names = " and ".join(it.name for it in others)
            self.record(kind, f"{node.name} from {names} for {seconds:.1f} s")
            relays = self.cluster.between(node, others)
            with self.splitting():
                for relay in relays:
                    (relay.cut if kind == "cut" else relay.stall)()
                await asyncio.sleep(seconds)
                for relay in relays:
                    relay.mend()
            await asyncio.sleep(random.uniform(1, 20))

    async def strike_processes(self, until: float) -> None:
        random = self.of_processes
        gentle = [self.pause_child, self.pause_child, self.pause_node, self.reload]
        harsh = [self.kill_child] * 4 + [self.upgrade] * 3
        harsh += [self.kill_node, self.stop_node, self.restart]
        while time.monotonic() < until:
            fault = random.choice(gentle + harsh)
            nodes = self.cluster.nodes
            node = random.choice(
                [it for it in nodes if fault in gentle or it is not self.spared]
            )
            try:
                await fault(node, Random(random.random()))
            except Refused as refusal:
                self.findings.fail(str(refusal))
            await node.wait_until_serving()
            await asyncio.sleep(random.uniform(0, 6))

    async def choose_child(self, node: Node, random: Random) -> tuple[str, int]:
        roles = ["ircd", "ircd", "listener", "auth", "admin"]
        role = random.choice(roles + ["services"] * 3 * bool(node.store))
        return role, random.choice(
            [pid for it, pid in await node.processes() if it == role]
        )

    async def kill_child(self, node: Node, random: Random) -> None:
        role, pid = await self.choose_child(node, random)
        self.record("kill", f"{role} {pid} of {node.name}")
        node.send(pid, SIGKILL)
        if role == "listener":
            node.dropping_until = time.monotonic()

    async def pause_child(self, node: Node, random: Random) -> None:
        seconds = random.uniform(0.2, LONGEST_CHILD_PAUSE_SECONDS)
        role, pid = await self.choose_child(node, random)
        self.record("pause", f"{role} {pid} of {node.name} for {seconds:.1f} s")
        with self.splitting():
            node.send(pid, SIGSTOP)
            await asyncio.sleep(seconds)
            node.send(pid, SIGCONT)

    async def pause_node(self, node: Node, random: Random) -> None:
        seconds = outage(random)
        self.record("pause", f"all of {node.name} for {seconds:.1f} s")
        with self.splitting():
            node.send_all(SIGSTOP)
            await asyncio.sleep(seconds)
            node.send_all(SIGCONT)

    async def kill_node(self, node: Node, random: Random) -> None:
        seconds = outage(random)
        self.record("kill", f"all of {node.name} for {seconds:.1f} s")
        with node.dropping_clients():
            node.kill()
            await asyncio.sleep(seconds)
        node.start()

    async def stop_node(self, node: Node, random: Random) -> None:
        seconds = outage(random)
        self.record("stop", f"{node.name} for {seconds:.1f} s")
        with node.dropping_clients():
            await node.stop()
            await asyncio.sleep(seconds)
        node.start()

    async def restart(self, node: Node, _: Random) -> None:
        self.record("restart", node.name)
        with node.dropping_clients():
            await node.command("restart")

    async def upgrade(self, node: Node, _: Random) -> None:
        self.record("upgrade", node.name)
        await node.command("upgrade")

    async def reload(self, node: Node, _: Random) -> None:
        self.record("reload", node.name)
        await node.command("reload")


def outage(random: Random) -> float:
    """Nearly half of them are too short to show as a split."""
    return random.uniform(0.2, 2.2 * SPLIT_AFTER_SECONDS)
