"""iCEBreaker. PMOD 2 is free only once the button section is snapped off."""

from amaranth_boards.icebreaker import ICEBreakerPlatform

from ..board import PMOD, Board, header_pins

BOARD = Board(
    name="icebreaker",
    platform=ICEBreakerPlatform,
    pins={
        **header_pins("pmod_0", "PMOD1A", PMOD),
        **header_pins("pmod_1", "PMOD1B", PMOD),
        **header_pins("pmod_2", "PMOD2", PMOD),
    },
    default_chains=16,
    most_receivers=24,
    block_rams=30,
    sprams=4,
    pll_pad=True,
    leds=(1, 1, 0),
)
