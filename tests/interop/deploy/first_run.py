"""With no configuration, `ermine run` serves a chat from an empty folder."""

from chat import chat_on_default_ports
from harness import ERMINE, InFolder, running, wait_for_port


class FirstRun(InFolder):
    def test_serves_a_chat(self) -> None:
        with running(self.folder, ERMINE, "run"):
            wait_for_port(6667)
            chat_on_default_ports()
        self.assertEqual([path.name for path in self.folder.iterdir()], ["ermine-data"])
