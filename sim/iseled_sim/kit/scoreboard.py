"""The bookkeeping of a test: did the right things happen, and did everything get tried?"""

import logging
from collections import deque
from typing import Generic, TypeVar

from cocotb.triggers import Event

T = TypeVar("T")


class Scoreboard(Generic[T]):
    """Compares what a design does with what was expected of it, in order.

    Give `observe` to a monitor or a sink. It fails the test at the first wrong item.
    """

    def __init__(self, name: str = "scoreboard") -> None:
        self.name = name
        self.matched = 0
        self._expected: deque[T] = deque()
        self._progress = Event()

    def expect(self, *items: T) -> None:
        self._expected += items

    def observe(self, item: T) -> None:
        if not self._expected or self._expected[0] != item:
            wanted = self._expected[0] if self._expected else "nothing more"
            raise AssertionError(
                f"{self.name}: after {self.matched} right, expected {wanted}, but got {item}"
            )
        self._expected.popleft()
        self.matched += 1
        self._progress.set()

    async def wait(self) -> None:
        """Returns when all that is expected has come."""
        while self._expected:
            self._progress.clear()
            await self._progress.wait()

    def check(self) -> None:
        """Fails if something expected has not come."""
        if self._expected:
            raise AssertionError(
                f"{self.name}: after {self.matched} right, {len(self._expected)} never came; "
                f"the first is {self._expected[0]}"
            )


class Coverage:
    """A list of situations that a random test must reach."""

    def __init__(self, *situations: str) -> None:
        self.counts = dict.fromkeys(situations, 0)

    def hit(self, situation: str, when: object = True) -> None:
        """Counts the situation, if `when` is true."""
        if situation not in self.counts:
            raise ValueError(f"{situation!r} is not in the list of situations to cover")
        self.counts[situation] += bool(when)

    def check(self) -> None:
        """Logs how often each situation was reached, and fails if one never was."""
        log = logging.getLogger("cocotb.coverage")
        log.setLevel(logging.INFO)
        rows = (f"{count:6}  {situation}" for situation, count in self.counts.items())
        log.info("situations reached:\n%s", "\n".join(rows))
        if missed := [situation for situation, count in self.counts.items() if not count]:
            raise AssertionError(f"never reached: {'; '.join(missed)}")
