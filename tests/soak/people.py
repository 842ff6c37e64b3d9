"""Regulars, who talk and check what they hear, and visitors, who register and meddle."""

import asyncio
import time
import traceback
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from itertools import count, cycle
from random import Random

from ear import Ear, Flaw
from findings import DEADLINE_SECONDS, Findings, Stuck, wait_for
from nodes import Cluster, Node
from wires import PASSWORD, TRANSPORTS, Lines, Message, Session, WebSocket, Wire

CHANNEL = "#soak"
# Visitors compete for these, also across splits.
NICKS = ("tom", "dick", "harry")
ROOMS = ("#red", "#green", "#blue")


class Crowd:
    def __init__(
        self, cluster: Cluster, findings: Findings, seed: int, most_accounts: int
    ) -> None:
        self.cluster, self.findings, self.seed = cluster, findings, seed
        self.most_accounts = most_accounts
        self.serials = count(1)
        # What the network has acknowledged.
        self.accounts: list[str] = []
        self.channels: list[str] = []
        self.always_on: list[str] = []
        # Texts that were sent to two nodes across a split, as docs/json.md warns.
        self.sent_twice: set[str] = set()
        # The regulars' connections, by their labels.
        self.wires: dict[str, Wire] = {}
        self.regulars = [
            Regular(self, node, transport, is_member)
            for node in cluster.nodes
            for transport in TRANSPORTS
            for is_member in (False, True)
        ]
        self.is_talking = False

    @asynccontextmanager
    async def connect(
        self, node: Node, transport: str, nick: str, account: str | None = None
    ) -> AsyncIterator[Wire]:
        wire: Wire
        if transport == "json":
            wire = Session(node, self.cluster, self.sent_twice.add)
        elif transport == "websocket":
            wire = WebSocket(node)
        else:
            wire = Lines(node, tls=transport == "tls")
        try:
            async with asyncio.timeout(DEADLINE_SECONDS):
                await wire.open(nick, account)
                answer = await wire.expect("001", "433", "464", "904", "FAIL")
            if answer.command != "001":
                raise ConnectionError(answer.text)
            yield wire
        finally:
            await wire.close()

    async def register(self, wire: Wire, name: str) -> bool:
        wire.send("REGISTER", "*", "*", PASSWORD)
        answer = await wire.expect("REGISTER", "FAIL")
        if "ACCOUNT_EXISTS" in answer.params:
            self.findings.fail(f"the one registration of {name} was run twice")
        if answer.command != "REGISTER":
            return False
        self.accounts.append(name)
        return True

    async def enrol(self) -> None:
        """Makes the regulars' accounts, some of them always on, and their channel."""
        members = [it for it in self.regulars if it.account]
        for index, member in enumerate(members):
            async with self.connect(member.home, "tcp", member.name) as wire:
                if not await self.register(wire, member.name):
                    raise Stuck(f"{member.name} could not register")
                if index == 0:
                    await self.register_channel(wire, CHANNEL)
                if index % 3 == 0:
                    wire.send("PERSISTENCE", "SET", "ON")
                    wire.send("PING", "set?")
                    await wire.expect("PONG")
                    self.always_on.append(member.name)

    async def register_channel(self, wire: Wire, name: str) -> None:
        wire.send("JOIN", name)
        wire.send("PRIVMSG", "ChanServ", f"REGISTER {name}")
        wire.send("PING", "registered?")
        answer = await wire.expect("PONG", texts=("is now registered",))
        if answer.command != "PONG":
            self.channels.append(name)

    async def visit(self, node: Node, transport: str, random: Random) -> None:
        name = f"visitor{next(self.serials)}"
        room, nick = random.choice(ROOMS), random.choice(NICKS)
        deeds = [
            ("NICK", nick),
            ("TOPIC", room, name),
            ("MODE", room, random.choice("+-") + random.choice("mnst")),
            ("MODE", room, random.choice("+-") + "b", f"*!*@{nick}.invalid"),
            ("MODE", room, "+o", nick),
            ("KICK", room, nick),
            ("AWAY", name),
            ("PART", room),
        ]
        async with self.connect(node, transport, name) as wire:
            is_keen = random.random() < 0.5 and len(self.accounts) < self.most_accounts
            if is_keen and await self.register(wire, name):
                await self.register_channel(wire, f"#{name}")
            wire.send("JOIN", room)
            for deed in random.sample(deeds, 4):
                await asyncio.sleep(random.uniform(0, 2))
                wire.send(*deed)
                wire.send("PING", "done?")
                await wire.expect("PONG")
        self.findings.counts["visits"] += 1

    async def send_visitors(self, random: Random) -> None:
        while self.is_talking:
            node, transport = (
                random.choice(self.cluster.nodes),
                random.choice(TRANSPORTS),
            )
            try:
                await self.visit(node, transport, Random(random.random()))
            except TimeoutError:
                self.findings.note(traceback.format_exc())
                who = f"a visitor of {node.name} by {transport}"
                self.findings.fail(f"{who} had no answer in {DEADLINE_SECONDS} s")
            except OSError:
                await asyncio.sleep(1)

    async def call_the_roll(self) -> None:
        """Waits until every regular has just heard every other."""
        for regular in self.regulars:
            regular.heard_from = {regular.name}

        async def obstacle() -> object:
            names = {it.name for it in self.regulars}
            deaf = [it for it in self.regulars if it.heard_from != names]
            return [f"{it.name} lacks {names - it.heard_from}" for it in deaf[:3]]

        await wait_for("everyone to hear everyone", obstacle)

    async def find_registrations(self) -> None:
        """Logs in to each account, and asks after each channel."""
        nodes = self.cluster.nodes
        for node, name in zip(cycle(nodes), self.accounts):
            with suppress(ConnectionError):
                async with self.connect(node, "tcp", name, name) as wire:
                    wire.send("WHOIS", name)
                    if (await wire.expect("330", "318")).command == "330":
                        continue
            self.findings.fail(f"the account {name} is lost")
        async with self.connect(nodes[0], "tcp", "finder") as wire:
            for name in self.channels:
                wire.send("PRIVMSG", "ChanServ", f"INFO {name}")
                answer = await wire.expect(texts=("Registered:", "not registered"))
                if "not registered" in answer.text:
                    self.findings.fail(f"the channel {name} is lost")


class Regular:
    def __init__(
        self, crowd: Crowd, home: Node, transport: str, is_member: bool
    ) -> None:
        self.crowd, self.home, self.transport = crowd, home, transport
        self.name = f"{'member' if is_member else 'guest'}-{home.name}-{transport}"
        self.account = self.name if is_member else None
        self.random = Random(f"{crowd.seed} {self.name}")
        self.heard_from: set[str] = set()

    async def attend(self) -> None:
        """Connects again whenever it is dropped."""
        while True:
            label = f"r{next(self.crowd.serials)}"
            try:
                async with self.crowd.connect(
                    self.home, self.transport, self.account or label, self.account
                ) as wire:
                    await self.converse(wire, label)
            except OSError as error:
                self.crowd.findings.note(f"{self.name} as {label}: {error!r}")
            await asyncio.sleep(1)

    async def converse(self, wire: Wire, label: str) -> None:
        crowd, ear = self.crowd, Ear()
        crowd.wires[label] = wire
        began = heard_at = time.monotonic()
        wire.send("JOIN", CHANNEL)
        talking = asyncio.create_task(self.talk(wire, label))
        try:
            while True:
                self.hear(await wire.receive(), ear, label)
                heard_at = time.monotonic()
        except OSError as error:
            crowd.findings.counts["drops"] += 1
            if wire.has_moved:
                # A split can hide a session from the node that it turns to.
                is_excused = crowd.cluster.split_until > began
            else:
                is_excused = self.home.dropping_until > heard_at - 10
            if not is_excused:
                crowd.findings.fail(f"{self.name} as {label} was dropped: {error!r}")
            raise
        finally:
            talking.cancel()

    def hear(self, message: Message, ear: Ear, own_label: str) -> None:
        crowd = self.crowd
        if message.command in ("JOIN", "QUIT"):
            ear.excuse_gap(message.mask.partition("!")[0])
        if "MESSAGES_LOST" in message.params:
            ear.excuse_all_gaps()
        if message.command != "PRIVMSG":
            return
        speaker, label, target, number = message.text.split()
        crowd.findings.counts["heard"] += 1
        self.heard_from.add(speaker)
        flaw = ear.hear(label, target, int(number))
        if flaw is Flaw.REPEATED and message.text in crowd.sent_twice:
            crowd.findings.counts["excused repeats"] += 1
        elif flaw is Flaw.GAP and (target != CHANNEL or speaker.startswith("member")):
            # An account's user can stay in sight while one of its connections is not.
            pass
        elif flaw is not Flaw.REPEATED and self.name in crowd.always_on:
            # Live messages do not wait for the replay of those that it missed.
            pass
        elif flaw is Flaw.REPEATED or (flaw and not crowd.wires[label].has_moved):
            what = f"{self.name} as {own_label} heard {message.text!r}"
            crowd.findings.fail(f"{what} {flaw.value}")

    async def talk(self, wire: Wire, label: str) -> None:
        """A text is its speaker, connection, target and number among those."""
        numbers: Counter[str] = Counter()
        members = [
            it.name for it in self.crowd.regulars if it.account and it is not self
        ]
        while self.crowd.is_talking:
            is_private = self.random.random() < 0.25
            target = self.random.choice(members) if is_private else CHANNEL
            numbers[target] += 1
            wire.send(
                "PRIVMSG", target, f"{self.name} {label} {target} {numbers[target]}"
            )
            self.crowd.findings.counts["sent"] += 1
            await asyncio.sleep(self.random.uniform(0, 3))
