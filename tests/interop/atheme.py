"""Has Debian's atheme-services write FOLDER/services.db. Usage: atheme.py FOLDER

This plays its uplink on loopback, in TS6. Atheme runs once for each password module, and each time
an account is registered that is named after the module, with the password "secret-of-NAME".
"""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

DEADLINE = 60
FINGERPRINT = "ab" * 32
# By account: the module, and its settings.
HASHES = {
    "posix": ("posix", ""),
    "rawmd5": ("rawmd5", ""),
    "pbkdf2": ("pbkdf2", ""),
    "sha256": ("pbkdf2v2", 'pbkdf2v2 { digest = "SHA256"; rounds = 10000; };'),
    "sha512": ("pbkdf2v2", 'pbkdf2v2 { digest = "SHA512"; rounds = 10000; };'),
    "argon2d": ("argon2d", ""),
    # Last, since any module that is loaded later would hash it.
    "plain": ("", ""),
}
MODULES = """protocol/charybdis backend/opensex
    nickserv/main nickserv/register nickserv/group nickserv/cert nickserv/enforce nickserv/freeze
    nickserv/vhost nickserv/set_core chanserv/main chanserv/register chanserv/flags chanserv/akick
    chanserv/xop chanserv/set_core chanserv/set_mlock chanserv/set_entrymsg chanserv/set_topiclock
    memoserv/main memoserv/send groupserv/main groupserv/register"""
SERVICES = {
    "nickserv": "NickServ",
    "chanserv": "ChanServ",
    "memoserv": "MemoServ",
    "groupserv": "GroupServ",
}
CONFIG = """
serverinfo {{
    name = "services.test"; desc = "Atheme"; numeric = "00A"; recontime = 10; netname = "Test";
    adminname = "Test"; adminemail = "admin@example.org"; registeremail = "admin@example.org";
    maxlogins = 5; maxusers = 50; mdlimit = 30; emaillimit = 10; emailtime = 300; auth = none;
    casemapping = rfc1459; loglevel = {{ error; info; }};
}};
uplink "irc.test" {{ host = "127.0.0.1"; password = "link"; port = {port}; }};
general {{ commit_interval = 5; flood_msgs = 0; }};
operclass "staff" {{ privs {{ user:admin; user:vhost; }}; }};
operator "argon2d" {{ operclass = "staff"; }};
"""


class Uplink:
    def __init__(self, link: socket.socket) -> None:
        link.settimeout(DEADLINE)
        self.link = link
        self.lines = link.makefile("rb")
        self.now = int(time.time())
        self.ids: dict[str, str] = {}
        self.send("PASS link TS 6 :1AA")
        self.send("CAPAB :QS EX IE KLN UNKLN ENCAP TB SERVICES EUID EOPMOD MLOCK")
        self.send("SERVER irc.test 1 :Uplink")
        self.send(f"SVINFO 6 6 0 :{self.now}")
        self.sync()

    def send(self, line: str) -> None:
        self.link.sendall(f"{line}\r\n".encode())

    def sync(self) -> str:
        """All that Atheme says until it has dealt with what was sent."""
        self.send(":1AA PING irc.test :00A")
        said = ""
        for line in self.lines:
            text = line.decode(errors="replace")
            if " PONG " in text:
                return said
            if "PING " in text:
                self.send(":1AA PONG irc.test :00A")
            said += text
        raise SystemExit(f"Atheme closed the link after:\n{said}")

    def tell(self, nick: str, service: str, command: str, expected: str) -> None:
        self.send(f":{self.ids[nick]} PRIVMSG {service}@services.test :{command}")
        reply = self.sync()
        if expected not in reply:
            raise SystemExit(f"{service} {command} was answered with:\n{reply}")

    def register(self, nick: str) -> None:
        uid = self.ids[nick] = f"1AA{len(self.ids):A>6}"
        self.send(
            f":1AA EUID {nick} 1 {self.now} +i user host.test 127.0.0.1 {uid} * * :Test"
        )
        self.tell(
            nick,
            "NickServ",
            f"REGISTER secret-of-{nick} {nick}@example.org",
            "now registered",
        )


@contextlib.contextmanager
def atheme(folder: Path, module: str, settings: str) -> Iterator[Uplink]:
    modules = MODULES.split() + ([f"crypto/{module}"] if module else [])
    with socket.create_server(("127.0.0.1", 0)) as port:
        port.settimeout(DEADLINE)
        config = [f'loadmodule "modules/{name}";' for name in modules]
        config += [CONFIG.format(port=port.getsockname()[1]), settings]
        for block, nick in SERVICES.items():
            limits = {
                "nickserv": "maxnicks = 5;",
                "chanserv": "maxchans = 5;",
                "groupserv": "maxgroups = 5;",
            }
            config.append(
                f'{block} {{ nick = "{nick}"; host = "services.test"; {limits.get(block, "")} }};'
            )
        (folder / "conf").write_text("\n".join(config) + "\n")
        (folder / "conf").chmod(0o644)
        (folder / "pid").unlink(missing_ok=True)
        paths = {"-c": "conf", "-l": "log", "-p": "pid", "-D": "."}
        options = [
            word
            for option, name in paths.items()
            for word in (option, str(folder / name))
        ]
        # Atheme refuses to run as root.
        user = "irc" if os.geteuid() == 0 else None
        if user:
            shutil.chown(folder, user)
        process = subprocess.Popen(
            ["atheme-services", "-n", *options], user=user, stdout=sys.stderr
        )
        try:
            with port.accept()[0] as link:
                yield Uplink(link)
                # It saves as it shuts down.
                process.terminate()
                process.wait(DEADLINE)
        finally:
            process.kill()
            process.wait()


def furnish(uplink: Uplink, nick: str) -> None:
    """Has a services operator make one of everything."""
    uid = uplink.ids[nick]
    uplink.register("frozen")
    uplink.send(f":{uid} NICK spare :{uplink.now}")
    uplink.send(f":1AA SJOIN {uplink.now} #den +nt :@{uid}")
    for service, command, expected in [
        ("NickServ", "GROUP", "now registered"),
        ("NickServ", f"CERT ADD {FINGERPRINT}", "Added"),
        ("NickServ", "SET ENFORCE ON", "has been set"),
        ("NickServ", f"VHOST {nick} ON staff.example.org", "Assigned"),
        ("NickServ", "FREEZE frozen ON too much spam", "frozen"),
        ("MemoServ", "SEND posix hello", "sent"),
        ("GroupServ", "REGISTER !team", "registered"),
        ("ChanServ", "REGISTER #den", "now registered"),
        ("ChanServ", "FLAGS #den sha256 +AOehiortv", "were set"),
        ("ChanServ", "FLAGS #den sha512 +AV", "were set"),
        ("ChanServ", "FLAGS #den !team +O", "were set"),
        ("ChanServ", "FLAGS #den *!*@friend.test +O", "were set"),
        ("ChanServ", "AKICK #den ADD posix rude | for staff only", "added"),
        ("ChanServ", "AKICK #den ADD thief!*@* steals", "added"),
        ("ChanServ", "AKICK #den ADD brief!*@* !T 5d for now", "added"),
        ("ChanServ", "SET #den MLOCK +ntclj-s 50 5:10", "has been set"),
        ("ChanServ", "SET #den ENTRYMSG Wipe your feet", "has been set"),
        ("ChanServ", "SET #den TOPICLOCK ON", "has been set"),
    ]:
        uplink.tell(nick, service, command, expected)
    uplink.send(f":{uid} TOPIC #den :Café is open")
    uplink.sync()


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="ermine-atheme-") as name:
        folder = Path(name)
        for nick, (module, settings) in HASHES.items():
            with atheme(folder, module, settings) as uplink:
                uplink.register(nick)
                if nick == "argon2d":
                    furnish(uplink, nick)
        shutil.copyfile(folder / "services.db", Path(sys.argv[1]) / "services.db")


if __name__ == "__main__":
    main()
