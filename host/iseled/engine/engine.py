"""Decides when each output's picture is painted, and runs the outputs' procedures."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, TypeVar

from ..errors import InputError, IseledError
from ..link.format import OPERATION_BYTES
from ..link.greeting import Greeting
from ..link.lanes import Lanes
from ..link.runs import LARGEST_BATCH, WORD_BYTES
from ..link.session import Session
from ..link.transport import Transport
from ..pixels import whole_number
from ..protocol import line
from ..protocol.profile import Profile
from . import scanning
from .chain_output import ChainOutput
from .output import Output, Procedure, Task
from .refresh import as_period
from .strip_output import StripOutput
from .timing import Timing

T = TypeVar("T")

# How far the host works ahead of a lane: 80 ms of a chain, or 5 ms of the fastest strip.
_LEAD_BYTES = 4096
# Below this, over a tenth of the link goes to the packets' own bytes.
_THRIFTY_BATCH = 128
_COMMAND_BITS = line.COMMAND.length(crc=True) * (1 + line.DEFAULT_PAUSE_PERCENT / 100)
_CHAIN_BYTES_PER_SECOND = WORD_BYTES * 1e9 / (_COMMAND_BITS * line.BIT_NS)


class Engine:
    """`side_by_side`, `start_check` and `set_refresh` are for the tools, from any thread.

    Call the other methods inside `transport.access()`.
    """

    def __init__(self, transport: Transport, *, profile: Profile, timing: Timing) -> None:
        self.transport = transport
        with transport.access():
            transport.peer = greeting = Greeting(
                name=transport.name, baud=transport.baud, now=transport.now()
            )
            transport.wait(lambda: greeting.started)
            self.session = Session(greeting, transport.now())
            self.info = self.session.info
            self.lanes = Lanes(self.session)
            self._lead_bytes = min(_LEAD_BYTES, 4 * self.info.queue_capacity)
            # The outputs with a waiting picture, grouped by the call that gave it to them.
            self._groups: list[list[Output]] = []
            info, lanes = self.info, self.lanes
            self.chains = [
                ChainOutput(
                    lane,
                    lanes=lanes,
                    info=info,
                    profile=profile,
                    virtual=self.session.virtual,
                    timing=timing,
                )
                for lane in lanes.all[: info.chains]
            ]
            self.strips = [StripOutput(lane, info=info) for lane in lanes.all[info.chains :]]
            self.refresh_seconds = 0.0
            transport.peer = self

    def chain(self, index: int) -> ChainOutput:
        return self.chains[whole_number(index, "the chain", 0, len(self.chains) - 1)]

    def side_by_side(
        self, chains: Iterable[int] | None, procedure: Callable[[ChainOutput], Procedure[T]]
    ) -> list[Task[T]]:
        """Runs a procedure on each of the chains, or on all, until all have ended."""
        if chains is not None and not isinstance(chains, Iterable):
            raise InputError(
                f"the chains are {chains!r}; give a list of their numbers, such as [0]"
            )
        outputs = self.chains if chains is None else [self.chain(index) for index in chains]
        with self.transport.access():
            return self.run([(output, procedure(output)) for output in outputs])

    def start_check(self, chain: int, *, restart_short: bool = False) -> Task[int]:
        """Counts one chain between two of its frames, and revives it if need be. Does not wait."""
        output = self.chain(chain)
        with self.transport.access():
            return self.start(output, scanning.check(output, restart_short=restart_short))

    def set_refresh(self, seconds: float) -> None:
        """Has every LED written again once in this time. 0 turns that off."""
        with self.transport.access():
            self.refresh_seconds = as_period(seconds)

    def outgoing(self, now: float) -> bytes:
        self._paint_what_is_due()
        self.lanes.dispatch()
        return self.session.outgoing(now, expecting=self.lanes.busy)

    def incoming(self, data: bytes, now: float) -> None:
        self.lanes.take(self.session.incoming(data, now))

    def flush(self) -> None:
        self.transport.wait(
            lambda: not self._groups and not self.lanes.busy and self.session.settled
        )

    def show(
        self, changes: Sequence[tuple[Output, Callable[[], None]]], *, drop: bool = False
    ) -> None:
        """Makes each output's change to its wanted picture, and has them painted together.

        An output that is busy with a task is not waited for.
        """
        outputs = [output for output, _ in changes]
        if not drop:
            self.transport.wait(lambda: all(each.tasks or not each.unpainted for each in outputs))
        for output, change in changes:
            change()
            if output.unpainted:
                output.note_dropped_frame()
        self._schedule(outputs, drop)

    def _schedule(self, outputs: list[Output], drop: bool) -> None:
        if any(output.unpainted for output in outputs):
            leaving = set(outputs)
            self._groups = [[o for o in group if o not in leaving] for group in self._groups]
        for output in outputs:
            output.unpainted, output.droppable = True, drop
        self._groups.append(outputs)

    def _paint_what_is_due(self) -> None:
        if self.session.congested:
            return
        still_waiting = []
        for group in self._groups:
            free = [output for output in group if not output.tasks]
            if all(map(self._has_room, free)):
                self._paint(free)
                still_waiting += [[output] for output in group if output.tasks]
            else:
                still_waiting.append(group)
        self._groups = still_waiting

    def _has_room(self, output: Output) -> bool:
        lane = output.lane
        if output.droppable:
            return len(lane.waiting) + len(lane.sent) <= 1
        return lane.backlog <= self._lead_bytes

    def _paint(self, outputs: Sequence[Output]) -> None:
        if not outputs:
            return
        limit = self._batch_limit(outputs)
        work = {}
        for output in outputs:
            output.unpainted = False
            if batches := output.paint(limit):
                work[output.lane] = batches
        self.lanes.put_together(work)

    def _batch_limit(self, outputs: Sequence[Output]) -> int:
        """A quarter of a queue returns credit in time for the next frame to follow at once.

        Of a small queue it takes half, or all if the link is the limit.
        """
        link_bound = len(outputs) * _CHAIN_BYTES_PER_SECOND > 1.5 * self.session.baud / 10
        room = self.info.queue_capacity - OPERATION_BYTES
        least = min(_THRIFTY_BATCH, room if link_bound else room // 2)
        return min(LARGEST_BATCH, max(room // 4, least))

    def start(self, output: Output, procedure: Procedure[T]) -> Task[T]:
        """Runs a procedure, after the output's earlier pictures and procedures."""
        if output.unpainted and not output.tasks:
            group = next(group for group in self._groups if output in group)
            self._paint([member for member in group if not member.tasks])
            group[:] = [member for member in group if member.tasks]
        task = Task(procedure)
        output.tasks.append(task)
        if len(output.tasks) == 1:
            self._step(output)
        return task

    def run(self, work: Iterable[tuple[Output, Procedure[T]]]) -> list[Task[T]]:
        """Runs procedures side by side, until all have ended."""
        tasks = [self.start(output, procedure) for output, procedure in work]
        self.transport.wait(lambda: all(task.ended for task in tasks))
        return tasks

    def _step(self, output: Output) -> None:
        while output.tasks:
            task: Task[Any] = output.tasks[0]
            try:
                batch = next(task.procedure)
            except StopIteration as end:
                task.outcome = end.value
            except IseledError as error:
                task.outcome = error
            else:
                batch.on_done = partial(self._step, output)
                self.lanes.put(output.lane, batch)
                return
            output.tasks.popleft().ended = True
            # This restores LEDs that were enumerated anew, and keeps reads from starving a show.
            self._groups = [[o for o in group if o is not output] for group in self._groups]
            self._paint([output])
