"""The manual's examples, so that tests run what readers copy."""

import re
import textwrap

from harness import CHECKOUT


def example(page: str, heading: str, language: str = "sh") -> str:
    """The first block in that language under a heading of a page in docs/."""
    text = (CHECKOUT / "docs" / page).read_text()
    flags = re.MULTILINE | re.DOTALL
    section = re.search(rf"^#+ {heading}\n(.*?)(?=^##+ |\Z)", text, flags)
    block = section and re.search(rf"^ *```{language}\n(.*?)^ *```", section[1], flags)
    assert block, f"{page} has no {language} block under {heading}"
    return textwrap.dedent(block[1])
