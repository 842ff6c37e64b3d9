"""Runs three nodes and their clients under faults, on loopback. See docs/soak.md."""

import argparse
import asyncio
import json
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path

import gauges
from faults import Faults
from findings import Findings, Stuck, wait_for
from nodes import Cluster, Refused
from people import Crowd

MAX_ROUNDS = 6
VISITORS_AT_ONCE = 3
FAULT_KINDS = ("kill", "pause", "upgrade", "reload", "restart", "stop", "cut", "stall")
# No fault of this run should make a node log these.
ALARMS = ("panicked at", "must start cold", "afresh", "skipping", "crash loop")


class Soak:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.seconds: float = options.minutes * 60
        self.findings = Findings(folder)
        self.cluster = Cluster(options.ermine.absolute(), folder, options.database)
        self.spared = self.cluster.nodes[options.spare - 1]
        self.crowd = Crowd(self.cluster, self.findings, options.seed, options.accounts)
        self.faults = Faults(self.cluster, self.spared, self.findings, options.seed)
        self.began = time.monotonic()
        self.readings: list[gauges.Readings] = []

    async def run(self) -> None:
        await self.cluster.start()
        await self.crowd.enrol()
        spared = await self.spared.processes()
        rounds = min(MAX_ROUNDS, max(2, int(self.seconds / 60)))
        accounts = []
        self.began = time.monotonic()
        for number in range(1, rounds + 1):
            await self.play_round(number, self.began + self.seconds * number / rounds)
            digest = await self.cluster.converge()
            self.readings.append(await gauges.read(self.cluster))
            accounts.append(len(self.crowd.accounts))
            self.findings.show(f"Round {number} of {rounds}: every digest is {digest}")
        if (now := await self.spared.processes()) != spared:
            self.findings.fail(f"{self.spared.name} had {spared}, and now has {now}")
        warm_up = self.readings[: max(1, rounds // 3)]
        new_accounts = accounts[-1] - accounts[len(warm_up) - 1]
        for growth in gauges.growth(warm_up, self.readings[-1], new_accounts):
            self.findings.fail(growth)
        self.findings.show("Killing every node, to see what the store holds")
        await self.cluster.start_from_nothing()
        await self.crowd.find_registrations()

    async def play_round(self, number: int, until: float) -> None:
        crowd = self.crowd
        crowd.is_talking = True
        async with asyncio.TaskGroup() as tasks:
            regulars = [tasks.create_task(it.attend()) for it in crowd.regulars]
            visitors = [
                tasks.create_task(
                    crowd.send_visitors(random.Random(f"{crowd.seed} {number} {index}"))
                )
                for index in range(VISITORS_AT_ONCE)
            ]
            await crowd.call_the_roll()
            await self.faults.strike(until)
            self.findings.note("every fault is undone")
            await crowd.call_the_roll()
            crowd.is_talking = False
            await asyncio.wait(visitors)
            await self.cluster.converge()
            for regular in regulars:
                regular.cancel()
        # A listener takes its spare descriptors at its first connection.
        for node in self.cluster.nodes:
            async with crowd.connect(node, "tcp", f"last-{node.name}"):
                pass
        await wait_for("the clients' traces to go", self.traces)

    async def traces(self) -> str:
        """Only always-on users stay, and each node has one listener."""
        for node in self.cluster.nodes:
            users = json.loads(await node.command("users", "--json"))["items"]
            nicks = sorted(user["nick"] for user in users)
            if nicks != sorted(self.crowd.always_on):
                return f"{node.name} has the users {nicks}"
            processes = (await node.status()).get("processes", [])
            listeners = [it for it in processes if it["role"] == "listener"]
            if [it["connections"] for it in listeners] != [0]:
                return f"{node.name} has the listeners {listeners}"
        return ""

    async def show_progress(self) -> None:
        counts, is_terminal = self.findings.counts, sys.stdout.isatty()
        while True:
            await asyncio.sleep(1 if is_terminal else 60)
            line = (
                f"{(time.monotonic() - self.began) / 60:.1f} of {self.seconds / 60:g} min: "
                f"{counts['faults']} faults, {counts['heard']} heard, "
                f"{len(self.crowd.accounts)} accounts, {self.findings.failures} failures"
            )
            print(f"\r\x1b[K{line}" if is_terminal else f"{line}\n", end="", flush=True)

    def conclude(self) -> None:
        findings, counts, crowd = self.findings, self.findings.counts, self.crowd
        for node in self.cluster.nodes:
            lines = node.log.read_text().splitlines() if node.supervisor else []
            for line in lines:
                if any(alarm in line for alarm in ALARMS):
                    findings.fail(f"{node.name} logged: {line}")
        if self.readings:
            findings.show(gauges.table(self.readings))
        findings.show(
            "Faults: " + ", ".join(f"{counts[it]} {it}" for it in FAULT_KINDS)
        )
        kinds = ("sent", "heard", "excused repeats", "drops", "visits")
        findings.show("Clients: " + ", ".join(f"{counts[it]} {it}" for it in kinds))
        findings.show(
            f"Registered: {len(crowd.accounts)} accounts, {len(crowd.channels)} channels"
        )


async def passes(options: argparse.Namespace, folder: Path) -> bool:
    soak = Soak(options, folder)
    progress = asyncio.create_task(soak.show_progress())
    running = asyncio.create_task(soak.run())
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, running.cancel)
    try:
        await running
    except* asyncio.CancelledError:
        soak.findings.fail("interrupted")
    except* (Stuck, Refused, OSError) as group:
        for error in group.exceptions:
            soak.findings.fail(str(error) or repr(error))
    finally:
        progress.cancel()
        for node in soak.cluster.nodes:
            node.kill()
    soak.conclude()
    return soak.findings.failures == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--ermine", type=Path, required=True, help="the binary, beside the other four"
    )
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=random.randrange(1_000_000))
    parser.add_argument(
        "--spare",
        type=int,
        choices=(1, 2, 3),
        default=3,
        help="the node whose processes are never replaced, so that a leak adds up",
    )
    parser.add_argument(
        "--accounts",
        type=int,
        default=500,
        help="registering stops at this many, since every node keeps each in memory",
    )
    parser.add_argument(
        "--postgres",
        action="store_true",
        help="under tests/interop/postgres: use its database, with a standby",
    )
    options = parser.parse_args()
    if not 0 < options.minutes <= 24 * 60:
        parser.error("--minutes must be above 0, and at most a day")
    if not options.ermine.is_file():
        parser.error(f"there is no file {options.ermine}")
    options.database = (
        os.environ.get("ERMINE_TEST_POSTGRES") if options.postgres else None
    )
    if options.postgres and not options.database:
        parser.error("--postgres works only under tests/interop/postgres")
    folder = Path(tempfile.mkdtemp(prefix="ermine-soak-"))
    print(f"Seed {options.seed}, with logs in {folder}", flush=True)
    if asyncio.run(passes(options, folder)):
        shutil.rmtree(folder)
        print("Passed")
        return 0
    print(f"Failed with --seed {options.seed}. The logs and stores are in {folder}")
    return 1


if __name__ == "__main__":
    sys.exit(main())
