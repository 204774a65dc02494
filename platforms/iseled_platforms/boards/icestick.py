"""iCEstick. Its 1,280 cells hold one receiver and four baud rates."""

from amaranth_boards.icestick import ICEStickPlatform

from ..board import PMOD, Board, header_pins

BOARD = Board(
    name="icestick",
    platform=ICEStickPlatform,
    pins={
        **header_pins("pmod_0", "J2", PMOD),
        **header_pins("j_1", "J1", range(3, 11)),
        **header_pins("j_3", "J3", range(3, 11)),
    },
    default_chains=4,
    most_receivers=1,
    block_rams=16,
    baud_rates=(12_000_000, 6_000_000, 3_000_000, 1_000_000),
    features=0,
    favour_area=True,
    leds=(4, 0, 2),
)
