"""The memory and descriptors of each process, read while no client is connected."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from nodes import Cluster

MIB = 1 << 20
# What a process may gain: allocators keep freed memory, and a journal grows to 1 MiB.
SPARE_MEMORY = 4 * MIB
SPARE_DESCRIPTORS = 2
# sled fills its cache, and takes several times that size to do so.
SPARE_MEMORY_OF_SERVICES = 32 * MIB
# Every ircd holds each account and its channel. docs/soak.md has the measurement.
MEMORY_OF_AN_ACCOUNT = 6 << 10


@dataclass
class Reading:
    memory: int = 0
    descriptors: int = 0


# By node and role.
Readings = dict[tuple[str, str], Reading]


async def read(cluster: Cluster) -> Readings:
    """Memory is what no file backs, and for the supervisor also its memory files."""
    readings: Readings = {}
    for node in cluster.nodes:
        for role, pid in await node.processes():
            reading = readings.setdefault((node.name, role), Reading())
            for line in Path(f"/proc/{pid}/status").read_text().splitlines():
                if line.startswith(("RssAnon:", "VmSwap:")):
                    reading.memory += int(line.split()[1]) * 1024
            for descriptor in Path(f"/proc/{pid}/fd").iterdir():
                with suppress(FileNotFoundError):
                    if role == "supervisor" and "memfd:" in os.readlink(descriptor):
                        reading.memory += descriptor.stat().st_size
                    reading.descriptors += 1
    return readings


def growth(earlier: list[Readings], last: Readings, new_accounts: int) -> list[str]:
    """Says what has grown past the highest of its earlier readings."""
    grown = []
    for (node, role), now in last.items():
        before = [readings[node, role] for readings in earlier]
        memory = max(it.memory for it in before)
        descriptors = max(it.descriptors for it in before)
        spare = SPARE_MEMORY_OF_SERVICES if role == "services" else SPARE_MEMORY
        if role == "ircd":
            spare += new_accounts * MEMORY_OF_AN_ACCOUNT
        if now.memory > memory + spare:
            sizes = f"{memory / MIB:.1f} to {now.memory / MIB:.1f} MiB"
            grown.append(f"{role} of {node} grew from {sizes}")
        if now.descriptors > descriptors + SPARE_DESCRIPTORS:
            counts = f"{descriptors} to {now.descriptors} descriptors"
            grown.append(f"{role} of {node} grew from {counts}")
    return grown


def table(rounds: list[Readings]) -> str:
    lines = ["MiB and descriptors after each round:"]
    for node, role in rounds[0]:
        row = (readings[node, role] for readings in rounds)
        cells = (f"{it.memory / MIB:8.1f} {it.descriptors:3}" for it in row)
        lines.append(f"  {node} {role:10}{''.join(cells)}")
    return "\n".join(lines)
