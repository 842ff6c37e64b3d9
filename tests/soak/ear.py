"""Judges the numbered messages that one connection receives."""

from collections import defaultdict
from enum import Enum


class Flaw(Enum):
    REPEATED = "twice"
    LATE = "after a later one"
    GAP = "but not the one before it, and its speaker had not left"


class Ear:
    def __init__(self) -> None:
        self.heard: defaultdict[tuple[str, str], set[int]] = defaultdict(set)
        self.highest: dict[tuple[str, str], int] = {}
        self.may_skip: set[tuple[str, str]] = set()

    def excuse_gap(self, speaker: str) -> None:
        self.may_skip.update(it for it in self.highest if it[0] == speaker)

    def excuse_all_gaps(self) -> None:
        self.may_skip.update(self.highest)

    def hear(self, speaker: str, target: str, number: int) -> Flaw | None:
        stream = speaker, target
        if number in self.heard[stream]:
            return Flaw.REPEATED
        self.heard[stream].add(number)
        highest = self.highest.get(stream, number - 1)
        if number < highest:
            return Flaw.LATE
        self.highest[stream] = number
        has_gap = number > highest + 1 and stream not in self.may_skip
        self.may_skip.discard(stream)
        return Flaw.GAP if has_gap else None
