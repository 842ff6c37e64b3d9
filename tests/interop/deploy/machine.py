"""A throwaway copy of this machine that runs systemd."""

import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from harness import CHECKOUT, DEADLINE_SECONDS, run, wait_for

SYSTEM_PATH = "/usr/sbin:/usr/bin:/sbin:/bin:/usr/local/bin"


class Machine:
    def __init__(self, pid: str) -> None:
        self.pid = pid

    def path(self, path: str) -> Path:
        return Path(f"/proc/{self.pid}/root{path}")

    def enter(self) -> list[str]:
        return ["nsenter", "--all", "--target", self.pid, "env", f"PATH={SYSTEM_PATH}"]

    def sh(self, script: str, stdin: str = "", fails: bool = False) -> str:
        return run(
            *self.enter(), "bash", "-ec", script, stdin=stdin, fails=fails
        ).strip()

    def install(self, package: Path, fails: bool = False) -> str:
        shutil.copy(package, self.path("/tmp/ermine.deb"))
        return self.sh("dpkg --install /tmp/ermine.deb", fails=fails)


@contextmanager
def control_group() -> Iterator[Path]:
    """A group below this process's own, which is all that systemd gets to manage."""
    mount = run("findmnt", "-n", "-t", "cgroup2", "-o", "TARGET").split()[0]
    own = Path("/proc/self/cgroup").read_text().split("0::")[-1].strip()
    group = Path(mkdtemp(prefix="ermine-test-", dir=mount + own))
    try:
        yield group
    finally:
        events = group / "cgroup.events"
        wait_for("the machine to end", lambda: "populated 0" in events.read_text())
        run("find", group, "-type", "d", "-delete")


@contextmanager
def booted(own_network: bool = False) -> Iterator[Machine]:
    """The checkout is hidden from it, so that nothing installed can rely on that."""
    spaces = "--mount --pid --uts --ipc --cgroup" + (" --net" if own_network else "")
    start = f'echo 0 >"$0"; exec unshare {spaces} --kill-child "$@"'
    boot = Path(__file__).with_name("boot")
    with (
        TemporaryDirectory() as folder,
        control_group() as group,
        subprocess.Popen(
            ["sh", "-ec", start, group / "cgroup.procs", boot, folder, CHECKOUT],
            stdin=subprocess.DEVNULL,
        ) as process,
    ):

        def with_systemd() -> Machine | None:
            assert process.poll() is None, "the machine did not boot"
            pid = (
                Path(f"/proc/{process.pid}/task/{process.pid}/children")
                .read_text()
                .strip()
            )
            machine = Machine(pid)
            # Until it has switched roots, paths lead to the real machine.
            is_systemd = pid and Path(f"/proc/{pid}/comm").read_text() == "systemd\n"
            return (
                machine
                if is_systemd and machine.path("/run/systemd/private").exists()
                else None
            )

        try:
            machine = wait_for("systemd", with_systemd)
            machine.sh("systemctl start systemd-journald")
            yield machine
        finally:
            process.kill()
            process.wait(DEADLINE_SECONDS)
