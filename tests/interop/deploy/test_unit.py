"""The unit, installed from a checkout as docs/deploy.md says, and upgraded."""

import re
import shutil
import unittest
from contextlib import closing

from chat import Client, chat_on_default_ports, connect
from harness import CHECKOUT, DEPLOY, ERMINE
from machine import booted
from manual import example

BINARIES = ("", "-listener", "-auth", "-ircd", "-services")


class Unit(unittest.TestCase):
    def test_serves_and_is_upgraded_without_the_package(self) -> None:
        machine = self.enterContext(booted())
        shutil.copytree(DEPLOY, machine.path("/srv/ermine/deploy"))
        built = machine.path("/srv/ermine/target/release")
        built.mkdir(parents=True)
        for suffix in BINARIES:
            shutil.copy(f"{ERMINE}{suffix}", built)

        machine.sh("cd /srv/ermine\n" + example("deploy.md", "Under systemd"))
        chat_on_default_ports()
        self.assertEqual(machine.sh("systemctl is-enabled ermine"), "enabled")
        guide = (CHECKOUT / "docs/deploy.md").read_text()
        files = re.findall(r"/usr/(?:lib|share)/ermine/[\w/.*-]+", guide)
        self.assertIn("certbot-hook", machine.sh(f"ls -d {' '.join(files)}"))

        transcript = example("upgrades.md", "Upgrading", "console").splitlines()
        commands = [it.removeprefix("$ sudo ") for it in transcript if it[0] == "$"]
        with closing(Client("ann", connect(6667))) as ann:
            said = machine.sh("\n".join(["cd /srv/ermine", *commands]))
            self.assertIn("upgraded from", said)
            ann.ask("PING still-here", "still-here")
