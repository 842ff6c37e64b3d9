"""A TCP relay between two nodes, which can be cut or stalled."""

import asyncio
from contextlib import suppress

Address = tuple[str, int]


class Relay:
    def __init__(self, target: Address) -> None:
        self.target = target
        self.is_cut = False
        self.writers: set[asyncio.StreamWriter] = set()
        self.flowing = asyncio.Event()
        self.flowing.set()

    async def open(self) -> Address:
        self.server = await asyncio.start_server(self.carry, "127.0.0.1", 0)
        return "127.0.0.1", self.server.sockets[0].getsockname()[1]

    def cut(self) -> None:
        """Ends its connections and any new ones. What is on its way is lost."""
        self.is_cut = True
        for writer in self.writers:
            writer.transport.abort()

    def stall(self) -> None:
        """Passes nothing on, and tells neither end."""
        self.flowing.clear()

    def mend(self) -> None:
        self.is_cut = False
        self.flowing.set()

    async def carry(
        self, from_near: asyncio.StreamReader, near: asyncio.StreamWriter
    ) -> None:
        ends = [near]
        with suppress(OSError, asyncio.CancelledError):
            from_far, far = await asyncio.open_connection(*self.target)
            ends.append(far)
            if not self.is_cut:
                self.writers.update(ends)
                await asyncio.gather(
                    self.pump(from_near, far), self.pump(from_far, near)
                )
        for end in ends:
            self.writers.discard(end)
            end.transport.abort()

    async def pump(
        self, source: asyncio.StreamReader, sink: asyncio.StreamWriter
    ) -> None:
        with suppress(OSError):
            while data := await source.read(65536):
                await self.flowing.wait()
                sink.write(data)
                await sink.drain()
        await self.flowing.wait()
        sink.close()
