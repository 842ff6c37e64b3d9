"""The scrape job, the alert rules and the dashboard, against Prometheus and a network of two."""

import json
import re
import shutil
import unittest
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import urlencode

from chat import Client, connect
from harness import DEPLOY, ERMINE, get, run, running, serving, wait_for

RULES = DEPLOY / "prometheus/ermine-alerts.yml"
RULE_TESTS = RULES.with_suffix(".test.yml")
SELECTOR = re.compile(r"\b(?:ermine_\w+|up(?=\{))(?:\{[^}]*\})?")


def ask(path: str, **parameters: str) -> Any:
    return json.loads(
        get(f"http://127.0.0.1:9090/api/v1/{path}?{urlencode(parameters)}")
    )["data"]


def labels_of(query: str) -> list[dict[str, str]]:
    """Those of each series in the answer, which must have one."""
    series = wait_for(
        f"a series of {query}", lambda: ask("query", query=query)["result"]
    )
    return [each["metric"] for each in series]


class Rules(unittest.TestCase):
    def test_each_alert_fires(self) -> None:
        alerts = re.findall(r"- alert: (\w+)", RULES.read_text())
        expected = re.findall(
            r'exp_samples: .*alertname="(\w+)"', RULE_TESTS.read_text()
        )
        self.assertTrue(alerts)
        self.assertEqual(set(alerts), set(expected), "each alert needs a test")
        run("promtool", "test", "rules", RULE_TESTS)


class Scraped(unittest.TestCase):
    @classmethod
    def setUpClass(cls) -> None:
        first, second, folder = (
            Path(cls.enterClassContext(TemporaryDirectory())) for _ in range(3)
        )
        # The figures of peers and of the certificate exist only where those do.
        first_id, second_id = (
            run("env", "-C", node, ERMINE, "id").strip() for node in (first, second)
        )
        founder = f"""
            server.name = "irc1.example.net"
            listen = [{{ address = "127.0.0.1:6697", tls = true }}]
            admin.address = "127.0.0.1:8068"
            mesh.address = "127.0.0.1:7067"
            mesh.bootstrap = true
            mesh.peer = [{{ id = "{second_id}" }}]
        """
        joiner = f"""
            server = {{ name = "irc2.example.net", roles = ["ircd"] }}
            listen = [{{ address = "127.0.0.1:6667" }}]
            mesh.peer = [{{ id = "{first_id}", address = "127.0.0.1:7067" }}]
        """
        cls.enterClassContext(serving(first, founder, 6697))
        cls.enterClassContext(serving(second, joiner, 6667))
        cls.enterClassContext(closing(Client("ann", connect(6667))))

        shutil.copy(RULES, folder)
        shipped = RULES.with_name("prometheus.yml").read_text()
        (folder / "prometheus.yml").write_text(
            shipped.replace("interval: 15s", "interval: 3s")
        )
        options = (
            "--config.file=prometheus.yml --storage.tsdb.path=data --log.level=warn"
        )
        cls.enterClassContext(running(folder, "prometheus", *options.split()))
        labels_of('ermine_users{job="ermine"} == 1')

    def test_the_exposition_is_clean(self) -> None:
        metrics = get("http://127.0.0.1:8068/metrics")
        self.assertGreaterEqual(metrics.count("# TYPE ermine_"), 20)
        self.assertEqual(run("promtool", "check", "metrics", stdin=metrics), "")

    def test_the_rules_name_series_and_labels_that_exist(self) -> None:
        rules = [rule for group in ask("rules")["groups"] for rule in group["rules"]]
        self.assertEqual(len(rules), RULES.read_text().count("- alert:"))
        for rule in rules:
            with self.subTest(rule["name"]):
                selectors = SELECTOR.findall(rule["query"])
                self.assertTrue(selectors)
                labels = {name for it in selectors for name in labels_of(it)[0]}
                named = re.findall(r"\$labels\.(\w+)", str(rule["annotations"]))
                self.assertLessEqual(set(named), labels)

    def test_the_dashboard_gets_an_answer_to_each_query(self) -> None:
        dashboard = json.loads((DEPLOY / "grafana/ermine.json").read_text())
        targets = [
            it for panel in dashboard["panels"] for it in panel.get("targets", [])
        ]
        self.assertTrue(targets)
        for target in targets:
            query = (
                target["expr"]
                .replace("$instance", ".*")
                .replace("$__rate_interval", "1m")
            )
            with self.subTest(query):
                named = re.findall(r"\{\{(\w+)\}\}", target.get("legendFormat", ""))
                self.assertLessEqual(set(named), set(labels_of(query)[0]))
        for selector in SELECTOR.findall(str(dashboard["templating"])):
            self.assertIn("instance", labels_of(selector)[0])
