"""IRC clients, over TCP, TLS or WebSocket."""

import socket
import ssl
from contextlib import closing

from harness import DEADLINE_SECONDS, get


def connect(port: int, source: str = "127.0.0.1") -> socket.socket:
    return socket.create_connection(("127.0.0.1", port), DEADLINE_SECONDS, (source, 0))


class Client:
    def __init__(self, nick: str, link: socket.socket | ssl.SSLSocket) -> None:
        self.nick, self.link, self.incoming = nick, link, link.makefile("rb")
        self.shake_hands()
        self.send(f"NICK {nick}")
        self.ask(f"USER {nick} 0 * :{nick}", " 001 ")

    def shake_hands(self) -> None:
        """Plain IRC has no handshake."""

    def send(self, line: str) -> None:
        self.link.sendall(f"{line}\r\n".encode())

    def receive(self) -> str:
        return self.incoming.readline().decode()

    def expect(self, text: str) -> str:
        seen = []
        try:
            while line := self.receive():
                if text in line:
                    return line
                seen.append(line)
        except TimeoutError:
            pass
        raise AssertionError(f"{self.nick} got no {text!r} in {seen}")

    def ask(self, line: str, answer: str) -> str:
        self.send(line)
        return self.expect(answer)

    def close(self) -> None:
        self.incoming.close()
        self.link.close()


class WebSocketClient(Client):
    def shake_hands(self) -> None:
        self.link.sendall(
            b"GET /ws HTTP/1.1\r\nHost: irc.example.net\r\n"
            b"Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
            b"Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n"
            # A client's own claim, which must not be believed.
            b"X-Forwarded-For: 192.0.2.1\r\n\r\n"
        )
        status = self.incoming.readline()
        assert b" 101 " in status, status
        while self.incoming.readline().strip():
            pass

    def send(self, line: str) -> None:
        text = line.encode()
        assert len(text) < 126, "only short frames are written"
        # A mask of zeros leaves the text as it is.
        self.link.sendall(bytes([0x81, 0x80 | len(text), 0, 0, 0, 0]) + text)

    def receive(self) -> str:
        _, length = self.incoming.read(2)
        if length == 126:
            length = int.from_bytes(self.incoming.read(2))
        return self.incoming.read(length).decode(errors="replace")


def converse(ann: Client, bob: Client) -> None:
    for speaker, hearer in ((ann, bob), (bob, ann)):
        speaker.send(f"PRIVMSG {hearer.nick} :Grüße from {speaker.nick}")
        hearer.expect(f"Grüße from {speaker.nick}")


def chat_on_default_ports() -> None:
    """One person uses an IRC client, and the other what the web client's page does."""
    page = get("http://127.0.0.1:8067/")
    assert "<title>Ermine</title>" in page, page
    with (
        closing(Client("ann", connect(6667))) as ann,
        closing(WebSocketClient("bob", connect(8067))) as bob,
    ):
        converse(ann, bob)
