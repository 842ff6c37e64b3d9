"""The Debian package and its unit, under systemd."""

from contextlib import closing

from chat import Client, chat_on_default_ports, connect, converse
from harness import get, running, wait_for, wait_for_port
from packaged import Packaged, package

CONFIG = "/etc/ermine/ermine.toml"


class Package(Packaged):
    def clients(self) -> tuple[Client, Client]:
        ann, bob = (Client(nick, connect(6667)) for nick in ("ann", "bob"))
        self.addCleanup(ann.close)
        self.addCleanup(bob.close)
        return ann, bob

    def test_serves_as_soon_as_it_is_installed(self) -> None:
        chat_on_default_ports()
        self.assertEqual(self.unit("UnitFileState"), "enabled")
        self.assertEqual(
            self.machine.sh("systemd-analyze verify --man=no ermine.service"), ""
        )
        self.assertEqual(self.machine.sh("dpkg --verify ermine"), "")
        self.assertIn(".TH", self.machine.sh("zcat /usr/share/man/man1/ermine.1.gz"))
        completion = (
            ". /usr/share/bash-completion/completions/ermine; complete -p ermine"
        )
        self.assertIn("-F _ermine", self.machine.sh(f"bash -c '{completion}'"))

    def test_runs_confined(self) -> None:
        uid = self.machine.sh("id -u ermine")
        for process in self.status()["processes"]:
            status = self.machine.path(f"/proc/{process['pid']}/status").read_text()
            for line in (f"Uid:\t{uid}\t", "NoNewPrivs:\t1", "Seccomp:\t2"):
                self.assertIn(line, status)
        refusal = self.machine.sh(f"runuser -u nobody cat {CONFIG}", fails=True)
        self.assertIn("Permission denied", refusal)
        # The supervisor reads these from what the unit leaves of /proc.
        metrics = get("http://127.0.0.1:8068/metrics")
        self.assertRegex(metrics, r'resident_memory_bytes\{role="ircd"\} [1-9]')

    def test_serves_from_an_empty_folder(self) -> None:
        self.machine.sh("systemctl stop ermine; install -d -o nobody /srv/empty")
        self.assertEqual(self.unit("Result"), "success")
        run = "cd /srv/empty; exec setpriv --reuid nobody ermine run >/dev/null 2>&1"
        with running(self.machine.path("/"), *self.machine.enter(), "sh", "-c", run):
            wait_for_port(6667)
            chat_on_default_ports()
            self.machine.sh("cd /srv/empty; ermine stop")

    def test_an_upgrade_keeps_clients_and_settings(self) -> None:
        ann, bob = self.clients()
        pid = self.unit("MainPID")
        self.machine.sh(f"echo '# mine' >>{CONFIG}")
        self.assertIn("upgraded from", self.machine.install(package(2)))
        converse(ann, bob)
        wait_for("readiness", lambda: self.unit("ActiveState") == "active")
        self.assertEqual(self.unit("MainPID"), pid)
        # The old file would show as deleted.
        self.assertEqual(
            self.machine.sh(f"readlink /proc/{pid}/exe"), "/usr/lib/ermine/ermine"
        )
        self.assertIn("# mine", self.machine.path(CONFIG).read_text())

    def test_a_refused_upgrade_fails_and_can_be_finished(self) -> None:
        ann, bob = self.clients()
        self.machine.sh(f"echo 'mistake = 1' >>{CONFIG}")
        self.assertIn("mistake", self.machine.install(package(2), fails=True))
        converse(ann, bob)
        finish = f"sed -i /mistake/d {CONFIG}; dpkg --configure ermine"
        self.assertIn("upgraded from", self.machine.sh(finish))
        converse(ann, bob)

    def test_an_upgrade_leaves_a_stopped_server_stopped(self) -> None:
        self.machine.sh("systemctl stop ermine")
        self.machine.install(package(2))
        self.assertEqual(self.unit("ActiveState"), "inactive")

    def test_clients_stay_through_reloads_and_a_crash_until_a_stop(self) -> None:
        ann, bob = self.clients()
        self.machine.sh(f"sed -i s/:6667/:6668/ {CONFIG}; systemctl reload ermine")
        connect(6668).close()
        self.machine.sh(
            f"echo 'mistake = 1' >>{CONFIG}; systemctl reload ermine", fails=True
        )
        self.machine.sh(f"sed -i /mistake/d {CONFIG}")
        [ircd] = (
            it["pid"] for it in self.status()["processes"] if it["role"] == "ircd"
        )
        self.machine.sh(f"kill -KILL {ircd}")
        converse(ann, bob)
        self.machine.sh("systemctl stop ermine")
        ann.expect("Server shutting down")

    def test_a_purge_keeps_the_data(self) -> None:
        self.machine.sh(
            "cd /etc/ermine; ermine account create ann", stdin="open-sesame"
        )
        self.machine.sh("dpkg --remove ermine")
        self.assertRaises(ConnectionRefusedError, connect, 6667)
        self.machine.install(package(1))
        self.assertEqual(self.unit("ActiveState"), "active")
        self.machine.sh("dpkg --purge ermine")
        self.assertFalse(self.machine.path("/etc/ermine").exists())
        self.machine.install(package(1))
        with closing(Client("ann", connect(6667))) as ann:
            ann.ask("NS IDENTIFY ann open-sesame", " 900 ")
