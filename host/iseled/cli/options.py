"""What the commands share: the global options, and the way to a board."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import click

from ..board import Board, connect
from ..link.ports import find_port
from ..protocol.profile import Profile, load_profile
from .extras import load_extra

Decorator = Callable[[Callable[..., None]], Callable[..., None]]


def index_option(name: str, plural: str, what: str) -> Decorator:
    text = f"Only this {what}, counted from 0. May be repeated."
    return click.option(name, plural, type=click.IntRange(0), multiple=True, metavar="N", help=text)


chains_option = index_option("--chain", "chains", "ISELED chain")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


@dataclass(frozen=True)
class Options:
    port: str | None
    baud: int
    profile: str | None
    pause: float
    max_leds: int

    def load_profile(self) -> Profile:
        return load_profile(self.profile)

    @contextmanager
    def open_port(self, port: str | None = None) -> Iterator[str]:
        """The port to use. For 'sim', a virtual board runs as long as the context lasts."""
        port = port or self.port or find_port()
        with ExitStack() as stack:
            if port == "sim":
                port = stack.enter_context(load_extra("iseled.ports", "sim", "--port sim")())
            yield port

    @contextmanager
    def connect(self, port: str | None = None) -> Iterator[Board]:
        profile = self.load_profile()
        with (
            self.open_port(port) as url,
            connect(
                url, baud=self.baud, profile=profile, pause=self.pause, max_leds=self.max_leds
            ) as board,
        ):
            yield board


pass_options = click.make_pass_decorator(Options)
