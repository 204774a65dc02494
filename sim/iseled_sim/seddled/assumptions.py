"""What the datasheets leave open, as switches. The defaults are the likeliest readings."""

import random
from dataclasses import dataclass
from math import inf
from typing import Any, Final, Literal, Self

REPORTED_RESET_WAIT_NS: Final = 2e6


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """No master can know these, so what fails only because of one is no violation."""

    reset_crc: Literal["either", "needed", "refused", "as-set"] = "either"
    """Whether a Reset must have a CRC, must have none, or must do as the Init chose."""
    fresh_forwards_reset: bool = False
    """An LED without an address passes a Reset on."""
    deaf_hears_reset: bool = False
    """A Reset ends an LED's wait for a reply."""
    reset_keeps_colour: bool = False
    """An LED stays lit through a Reset."""
    reset_wait_ns: float = REPORTED_RESET_WAIT_NS
    """How long an LED ignores commands after a Reset."""
    init_readdresses: bool = False
    """An LED that has an address takes a further Init as it took the first."""
    last_led_wait_ns: float = 0.0
    """How long the last LED needs, at Init, to find that it has no neighbour."""
    configuration_word: int = 0
    """The data of the replies to Init."""
    reply_delay_ns: float = 0.0
    """How much later than the datasheet's formula the first reply comes. Sooner if negative."""
    reply_pause: float | None = None
    """The pause between replies, as a share of one. None is 0.43 or 0.70, by the oscillators."""
    rest_after_reply_ns: float = 0.0
    """How long the first LED ignores commands after the last reply."""

    def __post_init__(self) -> None:
        if self.reset_crc not in ("either", "needed", "refused", "as-set"):
            raise ValueError(
                f"reset_crc is 'either', 'needed', 'refused' or 'as-set', not {self.reset_crc!r}"
            )
        for name in ("reset_wait_ns", "last_led_wait_ns", "reply_pause", "rest_after_reply_ns"):
            if (value := getattr(self, name)) is not None and not 0 <= value < inf:
                raise ValueError(f"{name} must be 0 or more, and finite, not {value!r}")
        if not -inf < self.reply_delay_ns < inf:
            raise ValueError(f"reply_delay_ns must be finite, not {self.reply_delay_ns!r}")
        if not 0 <= self.configuration_word <= 0xFFF:
            raise ValueError(f"configuration_word is 0 to 4095, not {self.configuration_word!r}")

    @classmethod
    def mixed(cls, seed: int) -> Self:
        """Each switch at its default or, as often, at one of its `OTHER_READINGS`."""
        generator = random.Random(seed)
        chosen = {name: generator.choice(values) for name, values in OTHER_READINGS.items()}
        return cls(**{name: value for name, value in chosen.items() if generator.random() < 0.5})


OTHER_READINGS: Final[dict[str, tuple[Any, ...]]] = {
    "reset_crc": ("needed", "refused", "as-set"),
    "fresh_forwards_reset": (True,),
    "deaf_hears_reset": (True,),
    "reset_keeps_colour": (True,),
    "reset_wait_ns": (100e3, 5e6),
    "init_readdresses": (True,),
    "last_led_wait_ns": (200e3, 5e6),
    "configuration_word": (0xA5C,),
    "reply_delay_ns": (-1e6, 50e3, 500e3),
    "reply_pause": (0.1, 1.5),
    "rest_after_reply_ns": (30e3,),
}
"""Plausible values for each switch, other than its default."""
