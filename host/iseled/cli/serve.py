"""`iseled serve`."""

import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack

import click
from rich.console import Console
from rich.live import Live

from ..network import artnet, ddp, sacn
from ..network.canvas import GATHER_SECONDS, Canvas, Receiver
from ..network.listener import Listener, address_of, bind, is_loopback, join_group, parse_address
from ..network.universes import DEFAULT_SIZE, DMX_CHANNELS
from ..rig.supervisor import Supervisor
from .options import Decorator
from .outputs import ALL, Selection, selecting, warn
from .stopping import until_interrupted

_STANDARD_PORTS = {"ddp": ddp.PORT, "sacn": sacn.PORT, "artnet": artnet.PORT}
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
        canvas, health = self._listener.canvas, self._watch.health()
        # A board's count starts again when it reconnects.
        self._dropped += max(0, health.dropped_frames - self._board_dropped)
        dropped = self._dropped + canvas.stale_frames
        shown = canvas.frames - dropped
        line = (
            f"{max(0, shown - self._shown) / max(seconds, GATHER_SECONDS):.1f} fps, "
            f"{canvas.frames} frames, {dropped} dropped, "
            f"{self._listener.bad_packets} bad packets, {health.errors} board errors"
        )
        if health.boards_missing:
            line += f", {health.boards_missing} of the boards missing"
        if terminal:
            self._live.update(line, refresh=True)
        elif last or line != self._line:
            click.echo(line)
        self._since, self._shown, self._line = now, shown, line
        self._board_dropped = health.dropped_frames


def _subscriber(udp: socket.socket) -> Callable[[int], None]:
    refused = False

    def subscribe(universe: int) -> None:
        nonlocal refused
        try:
            join_group(udp, sacn.multicast_group(universe))
        except OSError as error:
            if not refused:
                warn(
                    f"the system refuses multicast from universe {universe} on ({error.strerror}); "
                    "send by unicast, or on Linux raise net.ipv4.igmp_max_memberships"
                )
            refused = True

    return subscribe


def _announce(udp: socket.socket, receiver: Receiver) -> None:
    reach = (
        "loopback only; give a HOST to change that" if is_loopback(udp) else "open to the network"
    )
    click.echo(
        f"Listening for {receiver.name} on {address_of(udp)} ({reach}): {receiver.describe()}"
    )


def _run(listener: Listener, watch: Supervisor, stop: threading.Event) -> None:
    with Live(console=Console(), auto_refresh=False, redirect_stderr=sys.stderr.isatty()) as live:
        status = _Status(listener, watch, live)
        while not stop.is_set():
            if frame := listener.poll(_POLL_SECONDS):
                watch.show(frame)
            status.update()
        # What came before the signal still counts: one round reads it, the next gathers it.
        for _ in range(2):
            if frame := listener.poll(GATHER_SECONDS):
                watch.show(frame)
        status.update(last=True)


def _address_option(key: str, name: str) -> Decorator:
    text = f"Listen for {name}, whose usual port is {_STANDARD_PORTS[key]}."
    return click.option(f"--{key}", f"{key}_address", metavar="[HOST:]PORT", help=text)


@click.command()
@_address_option("ddp", "DDP")
@_address_option("sacn", "sACN (E1.31)")
@_address_option("artnet", "Art-Net")
@click.option(
    "--ddp-offset",
    type=click.IntRange(0, 0xFFFFFFFF),
    default=0,
    help="The DDP offset of the first pixel, in channels from 0.",
)
@click.option(
    "--sacn-universe",
    type=click.IntRange(1, sacn.HIGHEST_UNIVERSE),
    default=1,
    help="The sACN universe of the first pixel.",
)
@click.option(
    "--artnet-universe",
    type=click.IntRange(0, artnet.HIGHEST_UNIVERSE),
    default=0,
    help="The Art-Net universe of the first pixel.",
)
@click.option(
    "--universe-size",
    type=click.Choice([DEFAULT_SIZE, DMX_CHANNELS]),
    default=DEFAULT_SIZE,
    help="The channels used in each universe.",
)
@selecting(ALL)
def serve(
    selection: Selection,
    ddp_offset: int,
    sacn_universe: int,
    artnet_universe: int,
    universe_size: int,
    **addresses: str | None,
) -> None:
    """Show what lighting software sends, until interrupted.

    The chains, end to end, form one strip. Without a HOST only this computer can send.
    With none of --ddp, --sacn and --artnet, all three listen on their usual ports.
    """
    given = {key: addresses[f"{key}_address"] for key in _STANDARD_PORTS}
    chosen = {key: text for key, text in given.items() if text is not None} or _STANDARD_PORTS
    with ExitStack() as stack:
        sockets = {
            key: stack.enter_context(bind(*parse_address(str(text))))
            for key, text in chosen.items()
        }
        rig, problems = stack.enter_context(selection.open())
        for problem in problems:
            warn(problem)
        canvas = Canvas(rig.pixels)
        receivers: dict[socket.socket, Receiver] = {}
        if udp := sockets.get("ddp"):
            receivers[udp] = ddp.Ddp(canvas, offset=ddp_offset)
        if udp := sockets.get("sacn"):
            receivers[udp] = sacn.Sacn(
                canvas, first=sacn_universe, size=universe_size, subscribe=_subscriber(udp)
            )
        if udp := sockets.get("artnet"):
            receivers[udp] = artnet.ArtNet(canvas, first=artnet_universe, size=universe_size)

        stop = stack.enter_context(until_interrupted())
        click.echo(f"The rig has {rig.pixels} pixels.")
        for udp, receiver in receivers.items():
            _announce(udp, receiver)
        _run(Listener(canvas, receivers, warn), stack.enter_context(Supervisor(rig, warn)), stop)
