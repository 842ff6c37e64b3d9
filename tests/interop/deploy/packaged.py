"""The start of each test of the Debian package: a new machine, with the package installed."""

import json
import os
import unittest
from pathlib import Path
from typing import Any

from machine import booted


class Packaged(unittest.TestCase):
    def setUp(self) -> None:
        self.machine = self.enterContext(booted())
        self.machine.install(package(1))

    def status(self) -> Any:
        return json.loads(self.machine.sh("cd /etc/ermine; ermine status --json"))

    def unit(self, name: str) -> str:
        return self.machine.sh(f"systemctl show ermine --value --property {name}")


def package(revision: int) -> Path:
    [path] = Path(os.environ["PACKAGES"]).glob(f"ermine_*-{revision}_*.deb")
    return path
