"""The commands of docs/deploy.md, as they are written. Pebble stands in for Let's Encrypt."""

import json
import ssl
from contextlib import closing

from chat import Client, WebSocketClient, connect, converse
from harness import get, wait_for, wait_for_port
from manual import example
from packaged import Packaged, package

NAME = "irc.example.net"
PASSWORD = "open-sesame"
PEBBLE = {
    "listenAddress": "127.0.0.1:14000",
    "managementListenAddress": "127.0.0.1:15000",
    "certificate": "/tmp/pebble.pem",
    "privateKey": "/tmp/pebble.key",
    "httpPort": 80,
    "tlsPort": 443,
}
START_PEBBLE = f"""
echo '127.0.0.1 {NAME}' >>/etc/hosts
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=pebble \
    -addext subjectAltName=IP:127.0.0.1 -keyout /tmp/pebble.key -out /tmp/pebble.pem
systemd-run -E PEBBLE_VA_NOSLEEP=1 -E PEBBLE_WFE_NONCEREJECT=0 pebble -config /tmp/pebble.json
"""
CERTBOT_SETTINGS = """
server = https://127.0.0.1:14000/dir
no-verify-ssl = true
non-interactive = true
agree-tos = true
register-unsafely-without-email = true
"""


class Guide(Packaged):
    def test_from_the_package_to_a_public_server_and_its_restoration(self) -> None:
        self.start_authority()
        self.follow("Get a certificate")
        self.follow("Go public", stdin=PASSWORD)
        ann = self.enterContext(closing(Client("ann", self.connect_tls(6697))))
        bob = self.enterContext(closing(WebSocketClient("bob", self.connect_tls(443))))
        ann.ask(f"OPER admin {PASSWORD}", " 381 ")
        ann.ask(f"NS REGISTER {PASSWORD}", " 900 ")

        first = self.serial_number()
        self.machine.sh("certbot renew --force-renewal --no-random-sleep-on-renew")
        wait_for("the renewed certificate", lambda: self.serial_number() != first)
        converse(ann, bob)

        keys = "cd /etc/ermine; runuser -u ermine ermine id; md5sum /var/lib/ermine/network.secret"
        before = self.machine.sh(keys)
        self.follow("Back up")
        self.machine.sh("dpkg --purge ermine; rm -r /var/lib/ermine")
        self.machine.install(package(1))
        self.follow("Restore")
        self.assertEqual(self.machine.sh(keys), before)
        with closing(Client("ann", self.connect_tls(6697))) as ann:
            ann.ask(f"NS IDENTIFY ann {PASSWORD}", " 900 ")

        self.follow("Monitor")
        query = "http://127.0.0.1:9090/api/v1/query?query=ermine_ready==1"
        wait_for("a scrape", lambda: json.loads(get(query))["data"]["result"])

    def follow(self, heading: str, stdin: str = "") -> None:
        commands = example("deploy.md", heading)
        # The packages are there already, and the sample's names are the test's.
        self.machine.sh("apt() { :; }; editor() { :; }\n" + commands, stdin)

    def start_authority(self) -> None:
        self.machine.path("/tmp/pebble.json").write_text(json.dumps({"pebble": PEBBLE}))
        self.machine.path("/etc/letsencrypt/cli.ini").write_text(CERTBOT_SETTINGS)
        self.machine.sh(START_PEBBLE)
        wait_for_port(14000)
        wait_for_port(15000)
        pebble = ssl.create_default_context(cafile=self.machine.path("/tmp/pebble.pem"))
        root = get("https://127.0.0.1:15000/roots/0", pebble)
        self.trust = ssl.create_default_context(cadata=root)

    def connect_tls(self, port: int) -> ssl.SSLSocket:
        return self.trust.wrap_socket(connect(port), server_hostname=NAME)

    def serial_number(self) -> object:
        with self.connect_tls(6697) as link:
            return (link.getpeercert() or {})["serialNumber"]
