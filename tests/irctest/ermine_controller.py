"""Runs Ermine under progval/irctest. docs/testing.md gives the command."""

import functools
import json
import shutil
import subprocess

from irctest.basecontrollers import (
    BaseServerController,
    DirectoryBasedController,
    NotImplementedByController,
)
from irctest.specifications import Capabilities, OptionalBehaviors

CONFIG = """
[server]
name = "My.Little.Server"
description = "test server"
data_dir = "data"
motd = "motd.txt"
{password}

[[listen]]
address = "127.0.0.1:{port}"
tls = {tls}

[lookup]
dns = false
ident = false

[limits]
exempt = ["127.0.0.0/8"]

[[oper]]
name = "operuser"
password_hash = "{oper_hash}"
"""


@functools.cache
def hash_password(password: str) -> str:
    return subprocess.check_output(
        ["ermine", "hash-password"], input=password, text=True
    ).strip()


class ErmineController(BaseServerController, DirectoryBasedController):
    software_name = "Ermine"
    supported_sasl_mechanisms: frozenset[str] = frozenset()
    supports_sts = False
    extban_mute_char = "m"
    _port_wait_interval = 0.02

    capabilities = frozenset(
        {
            Capabilities.AWAY_NOTIFY,
            Capabilities.BATCH,
            Capabilities.ECHO_MESSAGE,
            Capabilities.EXTENDED_JOIN,
            Capabilities.LABELED_RESPONSE,
            Capabilities.MESSAGE_TAGS,
            Capabilities.MULTI_PREFIX,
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
            OptionalBehaviors.MULTI_JOIN,
            OptionalBehaviors.MULTI_KICK,
            OptionalBehaviors.MULTI_NAMES_COMMAND,
            OptionalBehaviors.MULTI_PRIVMSG,
            OptionalBehaviors.NO_CTCP,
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
        if run_services:
            raise NotImplementedByController("services")
        if websocket_hostname is not None or websocket_port is not None:
            raise NotImplementedByController("WebSocket")
        self.hostname, self.port = hostname, port
        self.create_config()
        (self.directory / "motd.txt").write_text("Hello from the test suite\n")
        config = self.directory / "ermine.toml"
        config.write_text(
            CONFIG.format(
                password=f"password = {json.dumps(password)}" if password else "",
                port=port,
                tls=json.dumps(ssl),
                oper_hash=hash_password("operpassword"),
            )
        )
        command = ["ermine", "run", "--config", str(config)]
        if faketime and shutil.which("faketime"):
            self.faketime_enabled = True
            command = ["faketime", "--exclude-monotonic", "-f", faketime, *command]
        self.proc = self.execute(command)


def get_irctest_controller_class() -> type[ErmineController]:
    return ErmineController
