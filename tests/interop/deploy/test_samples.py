"""The sample configurations. The tests of the package and the guide run the other two."""

import json
import os
import re
import shutil
from pathlib import Path

from chat import chat_on_default_ports
from harness import (
    DEPLOY,
    ERMINE,
    InFolder,
    run,
    running,
    self_sign,
    wait_for,
    wait_for_port,
)


class Samples(InFolder):
    def setUp(self) -> None:
        super().setUp()
        self_sign(self.folder / "certificate.pem")

    def test_each_passes_the_check_with_no_warning(self) -> None:
        samples = sorted(DEPLOY.glob("**/*.toml"))
        self.assertTrue(samples)
        for sample in samples:
            with self.subTest(sample.name):
                copy = shutil.copy(sample, self.folder)
                verdict = run(ERMINE, "check", "--config", copy)
                self.assertEqual(verdict, f"{copy} is valid.\n")

    def test_the_container_s_serves_a_chat(self) -> None:
        self.start(self.adapt("container.toml", 1))
        wait_for_port(6667)
        chat_on_default_ports()

    def test_three_machines_form_a_network_with_standbys(self) -> None:
        files = [self.adapt("three-machines.toml", node) for node in (1, 2, 3)]
        ids = [run(ERMINE, "id", "--config", file).strip() for file in files]
        for file in files:
            text = file.read_text()
            for sample, real in zip(re.findall(r"12D3\w+", text), ids, strict=True):
                text = text.replace(sample, real)
            file.write_text(text)
            self.start(file)
        for node in (1, 2, 3):
            wait_for_port(6697, f"127.0.0.{node}")

        def is_settled() -> bool:
            nodes = [
                json.loads(run(ERMINE, "status", "--json", "--config", it))
                for it in files
            ]
            services = sorted(node["services"] for node in nodes)
            links = sum(peer["linked"] for node in nodes for peer in node["peers"])
            return (services, links) == (["serving", "standing_by", "standing_by"], 6)

        wait_for("all links, and one machine to serve", is_settled)
        for file in files:
            backup = file.with_suffix(".backup")
            run(ERMINE, "backup", "--config", file, backup)
            self.assertTrue(backup.read_bytes().startswith(b"ermine backup"))

    def adapt(self, sample: str, node: int) -> Path:
        """Moves a sample to the test's folder, database and loopback addresses."""
        text = (DEPLOY / "config" / sample).read_text()
        for pattern, replacement in (
            ("/var/lib/ermine", f"data-{node}"),
            ('name = "irc1', f'name = "irc{node}'),
            (r"0\.0\.0\.0", f"127.0.0.{node}"),
            (r"\[::\]", f"127.0.6.{node}"),
            (r"irc(\d)\.example\.net:", r"127.0.0.\1:"),
            ('postgres://[^"]*', os.environ["ERMINE_TEST_POSTGRES"]),
        ):
            text = re.sub(pattern, replacement, text)
        file = self.folder / f"{node}.toml"
        file.write_text('log.level = "warn"\n' + text)
        return file

    def start(self, file: Path) -> None:
        self.enterContext(running(self.folder, ERMINE, "run", "--config", file))
