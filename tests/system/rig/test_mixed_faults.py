"""Frames, reads and every fault of an installation, in a seeded random order and in board time.

No LED may be sent an older picture on the way, and all must come to hold the newest.
"""

import random
from contextlib import suppress
from functools import partial

import pytest

from board_time import SMALL, STANDARD
from iseled import ChainError, LinkError
from iseled_sim.seddled.messages import BROADCAST, SET_RGB
from served import DARK, power_cycle
from watched import WatchedBench

LENGTHS = (4, 3, 2, 1)
EVENTS = 24
REFRESH_SECONDS, CHECK_SECONDS = 0.05, 0.08
# A frame that is on its way to the board or in its queue cannot be called back.
IN_FLIGHT_NS = 4e6


class Installation(WatchedBench):
    def __init__(self, seed):
        super().__init__(LENGTHS, config=SMALL if seed % 3 == 2 else STANDARD)
        self.random = random.Random(seed)
        self.watch(refresh=REFRESH_SECONDS, check=CHECK_SECONDS)
        #: Each picture, and the board time at which it was given.
        self.pictures, self.given_ns = [], []
        #: For each pixel, the latest picture that it has been sent.
        self.reached = [0] * self.rig.pixels
        self.stale = []
        for index, chain in enumerate(self.chains):
            chain.on_command = partial(self.judge, sum(LENGTHS[:index]), LENGTHS[index])
        self.give([[0, 0, 1]] * self.rig.pixels)

    def judge(self, first, leds, command):
        if command.instruction == SET_RGB:
            hit = range(leds) if command.address == BROADCAST else [command.address - 1]
            for led in hit:
                self.note(first + led, list(command.data.to_bytes(3)), command.start_ns)

    def note(self, pixel, colour, at_ns):
        overdue = sum(given < at_ns - IN_FLIGHT_NS for given in self.given_ns[1:])
        for number in range(max(overdue, self.reached[pixel]), len(self.pictures)):
            if self.pictures[number][pixel] == colour:
                self.reached[pixel] = number
                return
        self.stale.append(f"pixel {pixel} got {colour} at {at_ns / 1e6:.1f} ms")

    def judge_strips(self):
        for pixel, colour in enumerate(self.pixels()):
            if pixel >= sum(LENGTHS) and colour != DARK:
                self.note(pixel, colour, at_ns=0)

    def give(self, picture):
        self.pictures.append(picture)
        self.given_ns.append(self.virtual.now_ns)
        self.show(picture)

    def any_chain(self):
        return self.random.randrange(len(LENGTHS))

    def some_leds(self, chain):
        """All, the far ones, or a stretch, as where a chain has several supplies."""
        first = self.random.randrange(LENGTHS[chain])
        return self.random.choice([slice(None), slice(first, None), slice(first, first + 1)])

    def new_picture(self):
        self.give([[len(self.pictures), pixel, 2] for pixel in range(self.rig.pixels)])

    def small_change(self):
        colour, before = [len(self.pictures), 0, 3], self.pictures[-1]
        self.give([colour if self.random.random() < 0.3 else pixel for pixel in before])

    def blackout(self):
        self.give([[0, 0, 0]] * self.rig.pixels)

    def read(self):
        chain = self.any_chain()
        with suppress(ChainError, LinkError):
            counts = self.connection.board.chains[chain].read_temperature()
            assert counts == self.temperatures()[chain][: len(counts)]

    def damage(self):
        faults = self.chains[self.any_chain()].faults
        if self.random.random() < 0.6:
            faults.damage(commands=self.random.randint(1, 3))
        else:
            faults.damage(rate=0.15, seed=self.random.getrandbits(16))

    def dip(self):
        chain = self.any_chain()
        self.supply(chain, 0, 5, leds=self.some_leds(chain))
        for strip in self.strips:
            power_cycle(strip)

    def switch_off(self):
        chain = self.any_chain()
        self.supply(chain, 0, leds=self.some_leds(chain))

    def break_wire(self):
        chain = self.any_chain()
        self.chains[chain].faults.break_after = self.random.randrange(LENGTHS[chain])

    def repair(self, chain=None):
        chain = self.any_chain() if chain is None else chain
        self.chains[chain].faults.clear()
        self.supply(chain, 5)

    def replug(self):
        """Out if it is in, and in if it is out. Half the time the board loses its power too."""
        if not self.plugged:
            self.plugged = True
            return self.until(lambda: self.connection.is_open, seconds=1)
        self.unplug()
        if self.random.random() < 0.5:
            while not self.virtual.resting:
                self.virtual.step()
            self.virtual.reset()

    def play(self):
        pictures = [self.new_picture, self.small_change, self.blackout] * 2
        faults = [self.damage, self.dip, self.switch_off, self.break_wire, self.replug]
        for _ in range(EVENTS):
            self.random.choice([*pictures, *faults, self.read, self.read, *[self.repair] * 3])()
            self.pass_time(self.random.choice([0, 2e-4, 1e-3, 5e-3, 0.02]))
            self.judge_strips()


def mixed(seed):
    installation = Installation(seed)
    installation.play()
    for chain in range(len(LENGTHS)):
        installation.repair(chain)
    installation.plugged = True

    def settled():
        shown = installation.pixels() == installation.pictures[-1]
        connection = installation.connection
        return shown and connection.is_open and not connection.differences()

    installation.until(settled, seconds=3)
    installation.pass_time(CHECK_SECONDS)
    assert installation.pixels() == installation.pictures[-1]
    assert installation.stale == []
    assert [each for chain in installation.chains for each in chain.violations] == []


@pytest.mark.parametrize("seed", [0, 2, 22, 30])
def test_the_leds_come_to_hold_the_newest_picture(seed):
    mixed(seed)


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(200))
def test_the_leds_come_to_hold_the_newest_picture_for_many_seeds(seed):
    mixed(seed)
