"""What happened, and what should not have."""

import asyncio
import sys
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from pathlib import Path

DEADLINE_SECONDS = 120
MAX_SHOWN = 40


class Stuck(Exception):
    """The run cannot go on."""


class Findings:
    def __init__(self, folder: Path) -> None:
        self.log = (folder / "soak.log").open("w", buffering=1)
        self.counts: Counter[str] = Counter()
        self.failures = 0

    def note(self, text: str) -> None:
        """Logs with the time in UTC, as the nodes do."""
        now = time.time()
        clock = time.strftime("%H:%M:%S", time.gmtime(now))
        print(f"{clock}.{int(now % 1 * 1000):03} {text}", file=self.log)

    def show(self, text: str) -> None:
        self.note(text)
        erase_progress = "\r\x1b[K" if sys.stdout.isatty() else ""
        print(erase_progress + text, flush=True)

    def fail(self, text: str) -> None:
        self.failures += 1
        (self.show if self.failures <= MAX_SHOWN else self.note)(f"FAILED: {text}")


async def wait_for(what: str, obstacle: Callable[[], Awaitable[object]]) -> None:
    """Waits until `obstacle` gives nothing."""
    deadline = time.monotonic() + DEADLINE_SECONDS
    while found := await obstacle():
        if time.monotonic() > deadline:
            raise Stuck(f"waited {DEADLINE_SECONDS} s for {what}: {found}")
        await asyncio.sleep(0.5)
