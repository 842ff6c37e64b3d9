"""The examples of docs/proxies.md, with the proxy and Ermine on the machines that they name."""

import http.client
import json
import shutil
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from chat import Client, WebSocketClient
from harness import self_sign, wait_for_port
from lan import OWN_ADDRESS, OnLan, dial_tls
from manual import example
from packaged import package

PROXY, SERVER = "10.0.0.5", "10.0.0.6"
SETTINGS = """
server.data_dir = "/var/lib/ermine"
lookup = { dns = false, ident = false }
"""
RPL_WHOISSECURE = " 671 "


class ProxyExamples(OnLan):
    def setUp(self) -> None:
        super().setUp()
        self.proxy, self.server = self.machine_at(PROXY), self.machine_at(SERVER)
        self.server.install(package(1))
        folder = Path(self.enterContext(TemporaryDirectory()))
        self.pem = self_sign(folder / "irc.pem")

    def test_haproxy_ends_tls(self) -> None:
        self.serve(example("proxies.md", "The PROXY protocol", "toml"))
        self.start_haproxy(example("proxies.md", "The PROXY protocol", "haproxy"))
        with closing(Client("ann", dial_tls(PROXY, 6697, self.pem))) as ann:
            self.assert_is_seen_as_it_is(ann)

    def test_haproxy_leaves_client_certificates_to_ermine(self) -> None:
        shutil.copy(self.pem, self.server.path("/etc/ermine/"))
        self.server.sh("chmod 644 /etc/ermine/irc.pem")
        port = example("proxies.md", "The PROXY protocol", "toml") + "tls = true\n"
        self.serve('tls.certificate = "irc.pem"\n' + port)
        self.start_haproxy(
            example("proxies.md", "The PROXY protocol", "haproxy")
            .replace(" ssl crt /etc/haproxy/irc.pem", "")
            .replace("send-proxy-v2-ssl", "send-proxy-v2")
        )
        link = dial_tls(PROXY, 6697, self.pem, identity=self.pem)
        with closing(Client("ann", link)) as ann:
            self.assert_is_seen_as_it_is(ann)
            ann.ask("WHOIS ann", " 276 ")

    def test_nginx_carries_the_page_a_websocket_and_a_session(self) -> None:
        self.serve(example("proxies.md", "HTTP reverse proxies", "toml"))
        shutil.copy(self.pem, self.proxy.path("/etc/nginx/"))
        site = example("proxies.md", "HTTP reverse proxies", "nginx")
        self.proxy.path("/etc/nginx/conf.d/ermine.conf").write_text(site)
        self.proxy.sh("systemctl start nginx")

        self.assertIn("<title>Ermine</title>", self.request("/"))
        with closing(WebSocketClient("ann", dial_tls(PROXY, 443, self.pem))) as ann:
            self.assert_is_seen_as_it_is(ann)
            self.request("/api/v1/session", json.dumps({"nick": "bob"}))
            ann.ask("WHOIS bob", RPL_WHOISSECURE)
            users = self.server.sh("cd /etc/ermine; ermine users")
            self.assertEqual(users.count(OWN_ADDRESS), 2, users)

    def serve(self, settings: str) -> None:
        self.server.path("/etc/ermine/ermine.toml").write_text(SETTINGS + settings)
        self.server.sh("systemctl restart ermine")

    def start_haproxy(self, section: str) -> None:
        shutil.copy(self.pem, self.proxy.path("/etc/haproxy/"))
        add = "cat >>/etc/haproxy/haproxy.cfg; systemd-tmpfiles --create haproxy.conf"
        self.proxy.sh(f"{add}; systemctl start haproxy", stdin=section)
        wait_for_port(6697, PROXY)

    def request(self, path: str, body: str | None = None) -> str:
        """Comes as from a browser, with the page's origin."""
        with closing(http.client.HTTPConnection("irc.example.net")) as web:
            web.sock = dial_tls(PROXY, 443, self.pem)
            origin = {"Origin": "https://irc.example.net"}
            web.request("POST" if body else "GET", path, body, origin)
            response = web.getresponse()
            answer = response.read().decode()
            self.assertLess(response.status, 300, answer)
            return answer

    def assert_is_seen_as_it_is(self, ann: Client) -> None:
        self.assertIn(OWN_ADDRESS, ann.ask("WHOIS ann", " 338 ").split())
        ann.ask("WHOIS ann", RPL_WHOISSECURE)
