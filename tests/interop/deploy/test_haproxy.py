"""HAProxy passes a client's address through."""

from contextlib import closing

from chat import Client, WebSocketClient, connect
from harness import InFolder, running, serving, wait_for_port

CLIENT = "127.0.0.42"
ERMINE_SETTINGS = """
listen = [{ address = "127.0.0.1:6667", proxy = true }]
web.address = "127.0.0.1:8067"
proxy.trusted = ["127.0.0.1"]
"""
HAPROXY_SETTINGS = """
global
    maxconn 100
defaults
    timeout connect 1m
    timeout client 1m
    timeout server 1m
listen front
    bind 127.0.0.1:7000
"""


class HAProxy(InFolder):
    def test_proxy_protocol_v1(self) -> None:
        self.assert_passes(Client, "server ermine 127.0.0.1:6667 send-proxy")

    def test_proxy_protocol_v2(self) -> None:
        self.assert_passes(Client, "server ermine 127.0.0.1:6667 send-proxy-v2")

    def test_forwarded_for(self) -> None:
        lines = ("mode http", "option forwardfor", "server ermine 127.0.0.1:8067")
        self.assert_passes(WebSocketClient, *lines)

    def assert_passes(self, kind: type[Client], *lines: str) -> None:
        self.enterContext(serving(self.folder, ERMINE_SETTINGS, 8067))
        (self.folder / "haproxy.cfg").write_text(
            HAPROXY_SETTINGS + "\n".join(lines) + "\n"
        )
        self.enterContext(running(self.folder, "haproxy", "-db", "-f", "haproxy.cfg"))
        wait_for_port(7000)
        with closing(kind("ann", connect(7000, CLIENT))) as ann:
            # Everywhere else the host is cloaked.
            self.assertIn(CLIENT, ann.ask("WHOIS ann", " 338 ").split())
