"""WeeChat and irssi join a channel on a real server and hear each other; WeeChat logs in.

Usage: clients.py PATH_OF_ERMINE
"""

import hashlib
import os
import shlex
import socket
import ssl
import subprocess
import sys
import tempfile
import time
import unittest
from collections.abc import Callable
from pathlib import Path

DEADLINE_SECONDS = 60
PASSWORD = "sesame-für-wendy"
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if not name.startswith("ERMINE_")
} | {"LC_ALL": "C.UTF-8"}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def is_open(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def output_of(*command: str) -> str:
    return subprocess.check_output(command, env=ENVIRONMENT, encoding="utf-8")


def weechat_tls_word() -> str:
    version = output_of("weechat-headless", "--version")
    return "ssl" if version.startswith("3.") else "tls"


class Conversation(unittest.TestCase):
    ermine: Path

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def test_plain(self) -> None:
        self.converse(tls=False)

    def test_tls(self) -> None:
        self.converse(tls=True)

    def test_sasl_plain(self) -> None:
        self.log_in(self.start_with_account(), "plain", f"-sasl_password={PASSWORD}")

    def test_sasl_scram(self) -> None:
        port = self.start_with_account()
        self.log_in(port, "scram-sha-256", f"-sasl_password={PASSWORD}")

    def test_sasl_external(self) -> None:
        port, key, pem = (
            self.start_with_account(),
            self.folder / "key",
            self.folder / "pem",
        )
        request = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=wendy -keyout"
        certificate = output_of(*request.split(), str(key))
        pem.write_text(certificate + key.read_text())
        fingerprint = hashlib.sha256(ssl.PEM_cert_to_DER_cert(certificate)).hexdigest()
        self.say(port, f"NS IDENTIFY wendy {PASSWORD}", f"NS CERT ADD {fingerprint}")
        self.log_in(port, "external", f"-{weechat_tls_word()}_cert={pem}")

    def start_with_account(self) -> int:
        port = self.start_server(tls=True)
        subprocess.run(
            [self.ermine, "account", "create", "wendy"],
            cwd=self.folder,
            env=ENVIRONMENT,
            input=PASSWORD.encode(),
            stdout=subprocess.DEVNULL,
            check=True,
        )
        return port

    def say(self, port: int, *lines: str) -> None:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        address = ("127.0.0.1", port)
        with context.wrap_socket(
            socket.create_connection(address, DEADLINE_SECONDS)
        ) as client:
            script = ["NICK setup", "USER setup 0 * :setup", *lines, "QUIT", ""]
            client.sendall("\r\n".join(script).encode())
            while client.recv(4096):
                pass

    def log_in(self, port: int, mechanism: str, credential: str) -> None:
        options = f"-sasl_mechanism={mechanism} -sasl_username=wendy {credential}"
        self.start_weechat(port, True, "/whois wendy", options)
        self.wait_for("SASL authentication successful", self.weechat_log)
        self.wait_for("is logged in as wendy", self.weechat_log)

    def converse(self, tls: bool) -> None:
        port = self.start_server(tls)
        self.start_irssi(port, tls)
        self.wait_for("Welcome", self.irssi_screen)
        self.irssi_type("/join #interop")
        self.wait_for("Join to #interop was synced", self.irssi_screen)

        self.start_weechat(
            port, tls, "/join #interop\\;/msg #interop Grüße from WeeChat"
        )
        self.wait_for("wendy> Grüße from WeeChat", self.irssi_screen)
        self.irssi_type("Päivää from irssi")
        self.wait_for("@iris\tPäivää from irssi", self.weechat_log)
        self.irssi_type("/topic A topic with spaces")
        self.wait_for('topic for #interop to "A topic with spaces"', self.weechat_log)
        self.irssi_type("/voice wendy")
        self.wait_for("Mode #interop [+v wendy] by iris", self.weechat_log)
        self.irssi_type("/quit done")
        self.wait_for("has quit", self.weechat_log)
        for complaint in ("too few arguments", "failed to parse", "not found"):
            self.assertNotIn(complaint, self.weechat_log())

    def wait_for(self, text: str, read: Callable[[], str]) -> None:
        deadline = time.monotonic() + DEADLINE_SECONDS
        while text not in read():
            if time.monotonic() > deadline:
                self.fail(f"no {text!r} in:\n{read()}")
            time.sleep(0.05)

    def start(self, *command: str) -> None:
        process = subprocess.Popen(
            command,
            cwd=self.folder,
            env=ENVIRONMENT,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
        self.addCleanup(process.wait, DEADLINE_SECONDS)
        self.addCleanup(process.terminate)

    def start_server(self, tls: bool) -> int:
        port = free_port()
        (self.folder / "ermine.toml").write_text(
            "lookup = { dns = false, ident = false }\n"
            'log.level = "warn"\n'
            f'listen = [{{ address = "127.0.0.1:{port}", tls = {str(tls).lower()} }}]\n'
        )
        self.start(str(self.ermine), "run")
        self.wait_for("open", lambda: "open" if is_open(port) else "the port is closed")
        return port

    def tmux(self, *arguments: str) -> str:
        server = str(self.folder / "tmux")
        return output_of("tmux", "-u", "-f", os.devnull, "-S", server, *arguments)

    def start_irssi(self, port: int, tls: bool) -> None:
        home = self.folder / "irssi"
        home.mkdir()
        (home / "config").write_text(
            'settings = { core = { nick = "iris"; user_name = "iris"; real_name = "Iris"; };\n'
            '  "irc/core" = { cmd_queue_speed = "0"; };\n'
            '  "fe-text" = { paste_detect_time = "0"; }; };\n'
        )
        irssi = shlex.join(["irssi", "--noconnect", f"--home={home}"])
        # `cat` keeps the session, and so the screen, after irssi quits.
        self.tmux("new-session", "-d", "-x", "200", "-y", "100", f"{irssi}; exec cat")
        self.addCleanup(self.tmux, "kill-server")
        self.wait_for("[(status)]", self.irssi_screen)
        security = "-tls -notls_verify" if tls else "-notls"
        self.irssi_type(f"/connect {security} 127.0.0.1 {port}")

    def irssi_type(self, line: str) -> None:
        self.tmux("send-keys", "-l", line + "\r")

    def irssi_screen(self) -> str:
        return self.tmux("capture-pane", "-p")

    def start_weechat(
        self, port: int, tls: bool, on_connect: str, options: str = ""
    ) -> None:
        word = weechat_tls_word()
        security = f"-{word} -{word}_verify=off" if tls else f"-no{word}"
        commands = [
            "/set logger.file.flush_delay 0",
            f"/server add ermine 127.0.0.1/{port} {security} -nicks=wendy {options}",
            f'/set irc.server.ermine.command "{on_connect}"',
            "/connect ermine",
        ]
        self.start("weechat-headless", "--dir", "weechat", "-r", ";".join(commands))

    def weechat_log(self) -> str:
        logs = sorted(self.folder.glob("weechat/logs/irc.*"))
        return "".join(log.read_text("utf-8", "replace") for log in logs)


if __name__ == "__main__":
    Conversation.ermine = Path(sys.argv.pop(1)).resolve()
    unittest.main(verbosity=2)
