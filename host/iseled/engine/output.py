"""What the engine needs of a chain or a strip."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from ..errors import ChainError, IseledError
from ..link.lanes import Batch, Lane

T = TypeVar("T")
# It yields a batch, and goes on when all of that batch's outcomes are in.
Procedure = Generator[Batch, None, T]


@dataclass
class Task(Generic[T]):
    procedure: Procedure[T]
    outcome: T | IseledError = field(init=False)
    ended: bool = False

    def result(self) -> T:
        if isinstance(self.outcome, IseledError):
            raise self.outcome
        return self.outcome

    def result_or_error(self) -> T | ChainError:
        return self.outcome if isinstance(self.outcome, ChainError) else self.result()


class Output(ABC):
    """Holds the picture that is wanted, until the engine asks for the batches that paint it."""

    def __init__(self, lane: Lane) -> None:
        self.lane = lane
        #: The first one runs. No picture is painted meanwhile, as replies may be on the line.
        self.tasks: deque[Task[Any]] = deque()
        #: Whether a picture is waiting, and whether a newer one is to replace it.
        self.unpainted = False
        self.droppable = False

    @abstractmethod
    def paint(self, limit: int) -> list[Batch]:
        """Batches of at most `limit` bytes that make the LEDs show the wanted picture."""

    def note_dropped_frame(self) -> None:  # noqa: B027
        """A waiting picture was replaced."""
