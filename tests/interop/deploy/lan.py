"""Machines with addresses of their own, on a bridge that leads nowhere else."""

import socket
import ssl
import unittest
from pathlib import Path

from harness import DEADLINE_SECONDS, run
from machine import Machine, booted

OWN_ADDRESS = "10.0.0.1"
BRIDGE = "ermine-lan"


class OnLan(unittest.TestCase):
    def setUp(self) -> None:
        routes = run("ip", "-4", "route")
        self.assertEqual(routes, "", "run this through the script `isolated`")
        run("ip", "link", "add", BRIDGE, "up", "type", "bridge")
        self.addCleanup(run, "ip", "link", "delete", BRIDGE)
        run("ip", "address", "add", f"{OWN_ADDRESS}/24", "dev", BRIDGE)

    def machine_at(self, address: str) -> Machine:
        machine = self.enterContext(booted(own_network=True))
        cable = f"to-{machine.pid} up master {BRIDGE} type veth peer eth0 netns {machine.pid}"
        run("ip", "link", "add", *cable.split())
        machine.sh(
            f"ip link set lo up; ip link set eth0 up; ip address add {address}/24 dev eth0"
        )
        return machine


def dial(address: str, port: int) -> socket.socket:
    return socket.create_connection((address, port), DEADLINE_SECONDS)


def dial_tls(
    address: str, port: int, root: Path, identity: Path | None = None
) -> ssl.SSLSocket:
    settings = ssl.create_default_context(cafile=root)
    if identity:
        settings.load_cert_chain(identity)
    return settings.wrap_socket(dial(address, port), server_hostname="irc.example.net")
