"""Runs Ermine under progval/irctest. docs/testing.md gives the command."""

import collections
import functools
import json
import shutil
import socketserver
import subprocess
import threading
from typing import Any

from irctest.basecontrollers import (
    BaseServerController,
    DirectoryBasedController,
    TestCaseControllerConfig,
)
from irctest.cases import BaseServerTestCase
from irctest.specifications import Capabilities, OptionalBehaviors

CONFIG = """
[server]
name = "My.Little.Server"
description = "test server"
data_dir = "data"
motd = "motd.txt"
roles = {roles}
{password}

[[listen]]
address = "127.0.0.1:{port}"
tls = {tls}

[web]
{web}

[lookup]
dns = false
ident = false

[limits]
exempt = ["127.0.0.0/8"]

[[oper]]
name = "operuser"
password_hash = "{oper_hash}"

[services]
name = "My.Little.Services"

[accounts]
min_password_length = 1
always_on = {always_on}
register_before_connect = {register_before_connect}
{mail}
"""

MAIL = """
[mail]
host = "127.0.0.1"
port = {port}
tls = "none"
from = "services@example.net"
"""


class MailSink(socketserver.StreamRequestHandler):
    """Speaks enough SMTP to accept a message, and discards it."""

    def handle(self) -> None:
        self.wfile.write(b"220 localhost\r\n")
        for line in self.rfile:
            verb = line[:4].upper()
            if verb == b"QUIT":
                self.wfile.write(b"221 bye\r\n")
                return
            if verb == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                while self.rfile.readline() not in (b".\r\n", b""):
                    pass
            self.wfile.write(b"250 ok\r\n")


@functools.cache
def mail_port() -> int:
    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), MailSink)
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return int(server.server_address[1])


@functools.cache
def hash_password(password: str) -> str:
    return subprocess.check_output(
        ["ermine", "hash-password"], input=password, text=True
    ).strip()


def wants_always_on(wanted: TestCaseControllerConfig) -> bool:
    """irctest can ask for that default only by editing Ergo's configuration."""

    def table() -> collections.defaultdict[str, Any]:
        return collections.defaultdict(table)

    config = table()
    if wanted.ergo_config:
        wanted.ergo_config(config)
    return config["accounts"]["multiclient"]["always-on"] == "opt-out"


class ErmineController(BaseServerController, DirectoryBasedController):
    software_name = "Ermine"
    supported_sasl_mechanisms = frozenset({"PLAIN", "EXTERNAL", "SCRAM-SHA-256"})
    supports_sts = False
    extban_mute_char = "m"
    _port_wait_interval = 0.02

    capabilities = frozenset(
        {
            Capabilities.ACCOUNT_NOTIFY,
            Capabilities.ACCOUNT_TAG,
            Capabilities.AWAY_NOTIFY,
            Capabilities.BATCH,
            Capabilities.ECHO_MESSAGE,
            Capabilities.EXTENDED_JOIN,
            Capabilities.EXTENDED_MONITOR,
            Capabilities.LABELED_RESPONSE,
            Capabilities.MESSAGE_REDACTION,
            Capabilities.MESSAGE_TAGS,
            Capabilities.MULTILINE,
            Capabilities.MULTI_PREFIX,
            Capabilities.READ_MARKER,
            Capabilities.SERVER_TIME,
            Capabilities.SETNAME,
        }
    )
    optional_behaviors = frozenset(
        {
            OptionalBehaviors.BAN_EXCEPTION_MODE,
            OptionalBehaviors.CAP_REQ_MINUS,
            OptionalBehaviors.ELIST_C,
            OptionalBehaviors.ELIST_M,
            OptionalBehaviors.ELIST_N,
            OptionalBehaviors.ELIST_T,
            OptionalBehaviors.ELIST_U,
            OptionalBehaviors.INVITE_EXCEPTION_MODE,
            OptionalBehaviors.INVITE_LIST,
            OptionalBehaviors.INVITE_OVERRIDES_LIMIT,
            OptionalBehaviors.METADATA_BEFORE_CONNECT,
            OptionalBehaviors.MULTI_JOIN,
            OptionalBehaviors.MULTI_KICK,
            OptionalBehaviors.MULTI_NAMES_COMMAND,
            OptionalBehaviors.MULTI_PRIVMSG,
            OptionalBehaviors.NO_CTCP,
            OptionalBehaviors.SASL_AFTER_REGISTRATION,
            OptionalBehaviors.SASL_REAUTHENTICATION,
        }
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self.isupport = {
            "BOT": "B",
            "ELIST": "CMNTU",
            "INVEX": "I",
            "MONITOR": "100",
            "PREFIX": "(ohv)@%+",
            "STATUSMSG": "@%+",
            "UTF8ONLY": None,
            "WHOX": None,
        }

    def run(
        self,
        hostname: str,
        port: int,
        *,
        password: str | None,
        ssl: bool,
        run_services: bool,
        faketime: str | None,
        websocket_hostname: str | None = None,
        websocket_port: int | None = None,
    ) -> None:
        self.hostname, self.port = hostname, port
        self.create_config()
        (self.directory / "motd.txt").write_text("Hello from the test suite\n")
        config = self.directory / "ermine.toml"
        wanted = self.test_config
        needs_mail = wanted.account_registration_requires_email
        config.write_text(
            CONFIG.format(
                password=f"password = {json.dumps(password)}" if password else "",
                port=port,
                tls=json.dumps(ssl),
                web=f'address = "127.0.0.1:{websocket_port}"' if websocket_port else "",
                oper_hash=hash_password("operpassword"),
                roles=json.dumps(["ircd", "services"] if run_services else ["ircd"]),
                register_before_connect=json.dumps(
                    wanted.account_registration_before_connect
                ),
                always_on=json.dumps(wants_always_on(wanted)),
                mail=MAIL.format(port=mail_port()) if needs_mail else "",
            )
        )
        command = ["ermine", "run", "--config", str(config)]
        if faketime and shutil.which("faketime"):
            self.faketime_enabled = True
            command = ["faketime", "--exclude-monotonic", "-f", faketime, *command]
        self.proc = self.execute(command)

    def kill_proc(self) -> None:
        # irctest would wait for the wrapper only, and remove a folder still in use.
        if self.faketime_enabled:
            subprocess.run(["ermine", "stop"], cwd=self.directory, check=False)
        super().kill_proc()

    def wait_for_services(self) -> None:
        """The port opens only once they answer."""
        self.wait_for_port()

    def registerUser(
        self, case: BaseServerTestCase, username: str, password: str | None = None
    ) -> None:
        # Some passwords are too long for a line of IRC.
        self.wait_for_services()
        subprocess.run(
            ["ermine", "account", "create", username],
            cwd=self.directory,
            input=password,
            encoding="utf-8",
            check=True,
        )


def get_irctest_controller_class() -> type[ErmineController]:
    return ErmineController
