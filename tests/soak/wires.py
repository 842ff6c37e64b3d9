"""The four ways to be a client. Each ends with an OSError."""

import asyncio
import json
import ssl
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

from findings import DEADLINE_SECONDS
from nodes import Cluster, Node
from relay import Address

TRANSPORTS = ("tcp", "tls", "websocket", "json")
PASSWORD = "soaked-through"
# Each node makes its own certificate.
TRUSTING = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
TRUSTING.check_hostname = False
TRUSTING.verify_mode = ssl.CERT_NONE


@dataclass
class Message:
    mask: str
    command: str
    params: list[str]

    @property
    def text(self) -> str:
        return self.params[-1] if self.params else ""


class Wire:
    node: Node
    has_moved = False

    async def open(self, nick: str, account: str | None) -> None:
        """The welcome is left to be received."""
        raise NotImplementedError

    def send(self, command: str, *params: str) -> None:
        raise NotImplementedError

    async def receive(self) -> Message:
        raise NotImplementedError

    async def close(self) -> None:
        raise NotImplementedError

    async def expect(self, *commands: str, texts: tuple[str, ...] = ()) -> Message:
        """Gives the next message that has one of these commands or texts."""
        async with asyncio.timeout(DEADLINE_SECONDS):
            while True:
                message = await self.receive()
                if "SESSION_RESUMED" in message.params:
                    raise ConnectionError("replies do not move with a session")
                has_text = any(text in message.text for text in texts)
                if has_text or message.command in commands:
                    return message


class Lines(Wire):
    def __init__(self, node: Node, tls: bool = False) -> None:
        self.node, self.tls = node, tls
        self.writer: asyncio.StreamWriter | None = None

    async def connect(self) -> None:
        address, trust = (
            (self.node.tls, TRUSTING) if self.tls else (self.node.tcp, None)
        )
        self.reader, self.writer = await asyncio.open_connection(*address, ssl=trust)

    async def open(self, nick: str, account: str | None) -> None:
        await self.connect()
        if account:
            self.send("PASS", f"{account}:{PASSWORD}")
        self.send("NICK", nick)
        self.send("USER", nick, "0", "*", "Soak")

    def write(self, data: bytes) -> None:
        if self.writer and not self.writer.is_closing():
            self.writer.write(data)

    def frame(self, line: bytes) -> bytes:
        return line + b"\r\n"

    async def read_line(self) -> bytes:
        return (await self.reader.readuntil(b"\r\n"))[:-2]

    def send(self, command: str, *params: str) -> None:
        words = [command, *params[:-1], f":{params[-1]}"]
        self.write(self.frame(" ".join(words).encode()))

    async def receive(self) -> Message:
        try:
            line = (await self.read_line()).decode()
        except asyncio.IncompleteReadError:
            raise ConnectionError("closed") from None
        head, colon, text = line.partition(" :")
        words = head.split() + ([text] if colon else [])
        mask = words.pop(0)[1:] if line.startswith(":") else ""
        message = Message(mask, words[0], words[1:])
        if message.command == "ERROR":
            raise ConnectionError(message.text)
        if message.command == "PING":
            self.send("PONG", message.text)
        return message

    async def close(self) -> None:
        if self.writer:
            self.writer.transport.abort()


class WebSocket(Lines):
    async def connect(self) -> None:
        self.reader, self.writer = await asyncio.open_connection(*self.node.web)
        self.write(
            b"GET /ws HTTP/1.1\r\nHost: localhost\r\n"
            b"Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
            b"Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n"
        )
        if (status := (await read_head(self.reader))[0]) != 101:
            raise ConnectionError(f"the handshake got {status}")

    def frame(self, line: bytes, opcode: int = 1) -> bytes:
        assert len(line) < 126, "only short frames are written"
        # A mask of zeros leaves the text as it is.
        return bytes([0x80 | opcode, 0x80 | len(line), 0, 0, 0, 0]) + line

    async def read_line(self) -> bytes:
        while True:
            first, length = await self.reader.readexactly(2)
            if length == 126:
                length = int.from_bytes(await self.reader.readexactly(2))
            payload = await self.reader.readexactly(length)
            match first & 0xF:
                case 1:
                    return payload
                case 8:
                    raise ConnectionError("closed")
                case 9:
                    self.write(self.frame(payload, opcode=10))


async def read_head(reader: asyncio.StreamReader) -> tuple[int, int]:
    """Gives an HTTP answer's status, and the length of its body."""
    try:
        first, *headers = (await reader.readuntil(b"\r\n\r\n")).lower().splitlines()
    except asyncio.IncompleteReadError:
        raise ConnectionError("closed") from None
    lengths = (it[15:] for it in headers if it.startswith(b"content-length:"))
    return int(first.split()[1]), int(next(lengths, b"0"))


async def request(
    address: Address, route: str, token: str, body: object = None
) -> tuple[int, Any]:
    method, path = route.split()
    content = "" if body is None else json.dumps(body)
    reader, writer = await asyncio.open_connection(*address)
    with closing(writer):
        writer.write(
            f"{method} /api/v1/{path} HTTP/1.1\r\nHost: localhost\r\n"
            f"Authorization: Bearer {token}\r\nConnection: close\r\n"
            f"Content-Length: {len(content)}\r\n\r\n{content}".encode()
        )
        status, length = await read_head(reader)
        try:
            return status, json.loads(await reader.readexactly(length) or "null")
        except asyncio.IncompleteReadError:
            raise ConnectionError("closed") from None


class Session(Wire):
    """It repeats a request until it is answered, on the next node if its own is down."""

    def __init__(
        self, node: Node, cluster: Cluster, may_run_twice: Callable[[str], None]
    ) -> None:
        self.node, self.cluster, self.may_run_twice = node, cluster, may_run_twice
        self.token, self.after, self.requests = "", 0, 0
        self.outbox: deque[dict[str, Any]] = deque()
        self.inbox: deque[Message] = deque()

    async def open(self, nick: str, account: str | None) -> None:
        login = {"account": account, "password": PASSWORD} if account else {}
        body = {"nick": nick, **login}
        status, answer = await request(self.node.web, "POST session", "", body)
        if status != 201:
            raise ConnectionError(f"{status} {answer}")
        self.token = answer["token"]

    def send(self, command: str, *params: str) -> None:
        self.requests += 1
        self.outbox.append(
            {
                "id": str(self.requests),
                "command": command,
                "params": params[:-1],
                "body": params[-1:],
            }
        )

    async def insist(self, route: str, body: dict[str, Any] | None = None) -> Any:
        began, nodes = time.monotonic(), self.cluster.nodes
        first = self.node
        while True:
            try:
                status, answer = await request(self.node.web, route, self.token, body)
                if status == 200:
                    return answer
                if status not in (429, 503):
                    raise ConnectionAbortedError(f"{route} got {status} {answer}")
            except ConnectionAbortedError:
                raise
            except ConnectionRefusedError:
                self.node = nodes[(nodes.index(self.node) + 1) % len(nodes)]
                self.has_moved = True
            except OSError:
                pass
            await asyncio.sleep(0.5)
            if body and self.node is not first and self.cluster.split_until > began:
                self.may_run_twice(body["body"][0])

    async def receive(self) -> Message:
        while not self.inbox:
            await asyncio.sleep(0.25)
            while self.outbox:
                await self.insist("POST messages", self.outbox[0])
                self.outbox.popleft()
            answer = await self.insist(f"GET messages?after={self.after}&timeout=1")
            self.after = answer["last_id"]
            for it in answer["messages"]:
                params = [it.get("to") or "", *it["params"], *it["body"]]
                mask = it["meta"].get("mask", "")
                self.inbox.append(Message(mask, it["command"], params))
        return self.inbox.popleft()

    async def close(self) -> None:
        # One that this misses is left to time out.
        with suppress(OSError):
            async with asyncio.timeout(5):
                await request(self.node.web, "DELETE session", self.token)
