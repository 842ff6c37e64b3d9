"""The steps of docs/network.md, on three machines."""

import json
from contextlib import closing
from typing import Any

from chat import Client, converse
from harness import wait_for, wait_for_port
from lan import OnLan, dial
from machine import Machine
from manual import example
from packaged import package

ADDRESSES = {f"irc{node}.example.net": f"10.0.0.1{node}" for node in (1, 2, 3)}
PASSWORD = "open-sesame"


class NetworkSteps(OnLan):
    def test_from_one_machine_to_three_and_up_again_from_nothing(self) -> None:
        machines = first, second, third = [self.prepare(name) for name in ADDRESSES]
        start(first)
        ann = self.client("ann", "irc1.example.net")
        ann.ask(f"NS REGISTER {PASSWORD}", " 900 ")

        mesh = example("network.md", "From one machine to three", "toml")
        for machine in machines:
            mesh = mesh.replace("12D3KooW...", ermine(machine, "id"), 1)
        for machine in machines:
            edit(machine, "\n[mesh]\n", f"\n{mesh}")
        for machine in (second, third):
            edit(machine, "\n[server]\n", '\n[server]\nroles = ["ircd"]\n')
        ermine(first, "reload")
        start(second)
        start(third)

        bob = self.client("bob", "irc3.example.net")
        wait_for("news of bob", lambda: "bob" in ann.ask("ISON bob", " 303 "))
        converse(ann, bob)
        wait_for("all links", lambda: all(map(has_both_links, machines)))

        for machine in machines:
            ermine(machine, "stop")
        start(second)
        start(third, "--bootstrap-network")
        start(first)
        wait_for_port(6667, ADDRESSES["irc1.example.net"])
        wait_for("services", lambda: status(first)["services"] == "serving")
        self.client("cy", "irc1.example.net").ask(
            f"NS IDENTIFY ann {PASSWORD}", " 900 "
        )
        wait_for("all links", lambda: all(map(has_both_links, machines)))

    def prepare(self, name: str) -> Machine:
        machine = self.machine_at(ADDRESSES[name])
        # For its binaries alone.
        machine.sh("systemctl mask ermine")
        machine.install(package(1))
        hosts = "".join(f"{address} {host}\n" for host, address in ADDRESSES.items())
        machine.sh("cat >>/etc/hosts; mkdir /srv/irc", stdin=hosts)
        ermine(machine, "init")
        edit(machine, '"irc.localhost"', f'"{name}"')
        edit(machine, '"127.0.0.1:6667"', '"0.0.0.0:6667"')
        edit(machine, "\n[lookup]\n", "\n[lookup]\ndns = false\nident = false\n")
        return machine

    def client(self, nick: str, server: str) -> Client:
        wait_for_port(6667, ADDRESSES[server])
        return self.enterContext(closing(Client(nick, dial(ADDRESSES[server], 6667))))


def ermine(machine: Machine, arguments: str) -> str:
    return machine.sh(f"cd /srv/irc; ermine {arguments}")


def start(machine: Machine, options: str = "") -> None:
    machine.sh(f"cd /srv/irc; systemd-run --same-dir ermine run {options}")


def edit(machine: Machine, old: str, new: str) -> None:
    file = machine.path("/srv/irc/ermine.toml")
    text = file.read_text()
    assert old in text, f"`ermine init` wrote no {old!r}"
    file.write_text(text.replace(old, new, 1))


def status(machine: Machine) -> Any:
    return json.loads(ermine(machine, "status --json"))


def has_both_links(machine: Machine) -> bool:
    return [peer["linked"] for peer in status(machine)["peers"]] == [True, True]
