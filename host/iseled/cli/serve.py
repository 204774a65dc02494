"""`iseled serve`."""

import sys
import threading
import time
from contextlib import ExitStack

import click
from rich.console import Console
from rich.live import Live

from ..network.listener import Listener
from ..rig.supervisor import Supervisor
from .listening import Network, listening
from .outputs import ALL, Selection, selecting, warn
from .stopping import until_interrupted

_POLL_SECONDS = 0.1
_TERMINAL_STATUS_SECONDS = 1
_LOG_STATUS_SECONDS = 5


class _Status:
    """Frames a second and errors: a live line on a terminal, and else a line when they change."""

    def __init__(self, listener: Listener, watch: Supervisor, live: Live) -> None:
        self._listener = listener
        self._watch = watch
        self._live = live
        self._since = time.monotonic()
        self._dropped = self._board_dropped = self._shown = 0
        self._line = ""

    def update(self, *, last: bool = False) -> None:
        terminal = self._live.console.is_terminal
        now = time.monotonic()
        seconds = now - self._since
        if seconds < (_TERMINAL_STATUS_SECONDS if terminal else _LOG_STATUS_SECONDS) and not last:
            return
        listener, health = self._listener, self._watch.health()
        # A board's count starts again when it reconnects.
        self._dropped += max(0, health.dropped_frames - self._board_dropped)
        dropped = self._dropped + listener.stale_frames
        shown = listener.frames - dropped
        line = (
            f"{max(0, shown - self._shown) / max(seconds, _POLL_SECONDS):.1f} fps, "
            f"{listener.frames} frames, {dropped} dropped, "
            f"{listener.packet_counts()}, {health.errors} board errors"
        )
        if health.boards_missing:
            line += f", {health.boards_missing} of the boards missing"
        if terminal:
            self._live.update(line, refresh=True)
        elif last or line != self._line:
            click.echo(line)
        self._since, self._shown, self._line = now, shown, line
        self._board_dropped = health.dropped_frames


def _run(listener: Listener, watch: Supervisor, stop: threading.Event) -> None:
    with Live(console=Console(), auto_refresh=False, redirect_stderr=sys.stderr.isatty()) as live:
        status = _Status(listener, watch, live)
        while not stop.is_set():
            if frame := listener.poll(_POLL_SECONDS):
                watch.show(frame)
            status.update()
        if frame := listener.finish():
            watch.show(frame)
        status.update(last=True)
    for line in listener.summary():
        click.echo(line)


@click.command()
@listening
@selecting(ALL)
def serve(selection: Selection, network: Network) -> None:
    """Show what lighting software sends, until interrupted.

    The chains, end to end, form one strip. Without a HOST only this computer can send.
    With none of --ddp, --sacn and --artnet, all three listen on their usual ports.
    """
    with ExitStack() as stack:
        sockets = stack.enter_context(network.bind())
        rig, problems = stack.enter_context(selection.open())
        for problem in problems:
            warn(problem)
        listener = network.listen(sockets, rig.pixels, warn)
        stop = stack.enter_context(until_interrupted())
        click.echo(f"The rig has {rig.pixels} pixels.")
        for line in listener.describe():
            click.echo(line)
        _run(listener, stack.enter_context(Supervisor(rig, warn)), stop)
