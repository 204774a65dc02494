"""The options of `serve` that say where it listens, and the way from them to a listener."""

import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import click

from ..network import artnet, ddp, sacn
from ..network.canvas import Canvas, Receiver
from ..network.listener import Listener, bind, join_group, parse_address
from ..network.universes import DEFAULT_SIZE, DMX_CHANNELS
from .bundles import bundled
from .options import Decorator

_STANDARD_PORTS = {"ddp": ddp.PORT, "sacn": sacn.PORT, "artnet": artnet.PORT}

Sockets = dict[str, socket.socket]


@dataclass(frozen=True, kw_only=True)
class Network:
    """What the command line says about the three protocols."""

    ddp_address: str | None
    sacn_address: str | None
    artnet_address: str | None
    ddp_offset: int
    sacn_universe: int
    artnet_universe: int
    universe_size: int

    @contextmanager
    def bind(self) -> Iterator[Sockets]:
        """Needs no rig, so that a port in use is reported before any wait for a board."""
        given = {key: getattr(self, f"{key}_address") for key in _STANDARD_PORTS}
        chosen = {key: text for key, text in given.items() if text is not None} or _STANDARD_PORTS
        with ExitStack() as stack:
            yield {
                key: stack.enter_context(bind(*parse_address(str(text))))
                for key, text in chosen.items()
            }

    def listen(self, sockets: Sockets, pixels: int, warn: Callable[[str], None]) -> Listener:
        canvas = Canvas(pixels)
        receivers: dict[socket.socket, Receiver] = {}
        if udp := sockets.get("ddp"):
            receivers[udp] = ddp.Ddp(canvas, offset=self.ddp_offset)
        if udp := sockets.get("sacn"):
            receivers[udp] = sacn.Sacn(
                canvas,
                first=self.sacn_universe,
                size=self.universe_size,
                subscribe=_subscriber(udp, warn),
            )
        if udp := sockets.get("artnet"):
            receivers[udp] = artnet.ArtNet(
                canvas, first=self.artnet_universe, size=self.universe_size
            )
        return Listener(canvas, receivers, warn)


def _subscriber(udp: socket.socket, warn: Callable[[str], None]) -> Callable[[int], None]:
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


def _address_option(key: str, name: str) -> Decorator:
    text = f"Listen for {name}, whose usual port is {_STANDARD_PORTS[key]}."
    return click.option(f"--{key}", f"{key}_address", metavar="[HOST:]PORT", help=text)


_OPTIONS = [
    _address_option("ddp", "DDP"),
    _address_option("sacn", "sACN (E1.31)"),
    _address_option("artnet", "Art-Net"),
    click.option(
        "--ddp-offset",
        type=click.IntRange(0, 0xFFFFFFFF),
        default=0,
        help="The DDP offset of the first pixel, in channels from 0.",
    ),
    click.option(
        "--sacn-universe",
        type=click.IntRange(1, sacn.HIGHEST_UNIVERSE),
        default=1,
        help="The sACN universe of the first pixel.",
    ),
    click.option(
        "--artnet-universe",
        type=click.IntRange(0, artnet.HIGHEST_UNIVERSE),
        default=0,
        help="The Art-Net universe of the first pixel.",
    ),
    click.option(
        "--universe-size",
        type=click.Choice([DEFAULT_SIZE, DMX_CHANNELS]),
        default=DEFAULT_SIZE,
        help="The channels used in each universe.",
    ),
]

#: Gives a command these options, and passes them on as its argument `network`.
listening = bundled("network", Network, _OPTIONS)
