"""LEDs that differ from the default: other codes, other assumptions, drift, and damage."""

import pytest

from iseled_sim.seddled import OTHER_READINGS, Assumptions, Code, Crc, Status
from seddled_master import (
    CODE,
    DARK,
    INIT,
    MS,
    NOMINAL,
    READ_TEMP,
    RESET,
    SET_RGB,
    SLOW,
    US,
    Master,
    coded,
    edges_of,
    end_of,
    enumerated,
    framed,
    reply_line,
)

RED = (255, 0, 0)


def assuming(leds=3, options=0b101, **switches):
    return enumerated(leds, options, assume=Assumptions(**switches))


def addresses(master):
    return [led.address for led in master.chain.leds]


def test_swapped_words_swap_nibbles_in_both_directions():
    words = list(CODE)
    words[7], words[0xC] = words[0xC], words[7]
    master = enumerated(1, 0b100, code=Code(words=words))
    master.send(SET_RGB, 1, 0xC73CF4)
    master.chain.leds[0].temperature = 0x7C1
    (reply,) = master.ask(READ_TEMP)
    assert master.chain.colours == [(0x7C, 0x37, 0xF4)]
    assert master.edges == edges_of(reply_line(1, 0xC71, crc=False), reply.start_ns)


def test_a_word_that_the_leds_lack_is_refused():
    master = enumerated(1, code=Code(words=[*CODE[:7], "01100", *CODE[8:]]))
    master.send(SET_RGB, 1, 0x700000)
    assert (master.kinds, master.chain.colours) == (["coding"], [DARK])


def test_other_polynomials():
    master = Master(1, code=Code(command_crc=Crc(0x1D, 0xFF, 0xFF), reply_crc=Crc(9, 0xF, 0xF)))
    assert (master.init(), master.kinds) == ([], ["crc"])
    master.send_line(framed(coded(0x9001000005, 10), 8, 0x1D))
    edges = master.chain.take_edges(master.now)
    assert edges == edges_of(framed(coded(0x001000, 6), 4, 9), edges[0][0])


def test_a_crc_over_the_uncoded_fields():
    master = Master(1, code=Code(command_crc=Crc(0x07, 0, 0, coded=False)))
    remainder = 0x9001000005 << 8
    for shift in reversed(range(40)):
        remainder ^= (remainder >> shift + 8 & 1) * 0x107 << shift
    master.send_line(framed(coded(0x9001000005 << 8 | remainder, 12), 0, 0))
    assert (addresses(master), master.kinds) == ([1], [])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Code(words=CODE[:15]), "16 different"),
        (lambda: Code(words=[CODE[1], *CODE[1:]]), "16 different"),
        (lambda: Code(words=[4, *CODE[1:]]), "five bits"),
        (lambda: Code(reply_crc=Crc(0x13, 0, 0)), "0 to 0xF"),
        (lambda: Assumptions(reset_crc=True), "'needed'"),
        (lambda: Assumptions(reply_pause=-1), "reply_pause"),
        (lambda: Assumptions(reply_delay_ns=float("nan")), "finite"),
        (lambda: Assumptions(configuration_word=4096), "4095"),
        (lambda: Master(1).chain.drift(5, 0), "share"),
        (lambda: Master(1).chain.faults.damage(rate=2), "rate"),
        (lambda: Master(1).chain.faults.damage(commands=0), "at least one"),
    ],
)
def test_bad_options_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("rule", "options", "works"),
    [
        ("either", 0b101, {True, False}),
        ("needed", 0b100, {True}),
        ("refused", 0b101, {False}),
        ("as-set", 0b101, {True}),
        ("as-set", 0b100, {False}),
    ],
)
@pytest.mark.parametrize("crc", [True, False])
def test_the_crc_of_a_reset(rule, options, works, crc):
    master = assuming(3, options, reset_crc=rule)
    master.reset(crc)
    assert addresses(master) == ([None] * 3 if crc in works else [1, 2, 3])
    assert master.kinds == []


@pytest.mark.parametrize("switch", [False, True])
def test_a_fresh_led_forwards_a_reset(switch):
    master = assuming(fresh_forwards_reset=switch)
    for volts in (0, 5):
        master.chain.set_supply(volts, master.now, slice(1, 2))
    master.wait(1 * MS)
    master.reset()
    assert addresses(master) == [None, None, None if switch else 3]


@pytest.mark.parametrize("switch", [False, True])
def test_a_deaf_led_hears_a_reset(switch):
    master = assuming(deaf_hears_reset=switch)
    master.chain.faults.break_after = 2
    assert master.ask(READ_TEMP) == []
    master.reset()
    assert len(master.init()) == 2 * switch


@pytest.mark.parametrize("switch", [False, True])
def test_a_reset_keeps_the_colour(switch):
    master = assuming(1, reset_keeps_colour=switch)
    master.send(SET_RGB, 1, 0xFF0000)
    master.reset()
    assert (addresses(master), master.chain.colours) == ([None], [RED if switch else DARK])


@pytest.mark.parametrize(
    ("needed", "waited", "replies", "kinds"),
    [(5, 4.9, 0, []), (5, 5, 3, []), (5, 1, 0, ["reset-wait"]), (0.1, 0.1, 3, [])],
)
def test_the_wait_after_a_reset(needed, waited, replies, kinds):
    master = assuming(reset_wait_ns=needed * MS)
    master.send(RESET)
    master.wait(waited * MS)
    assert (len(master.init()), master.kinds) == (replies, kinds)


def test_a_second_init_readdresses():
    master = assuming(init_readdresses=True, configuration_word=0xA5C)
    replies = master.init(address=7)
    assert [(reply.address, reply.data) for reply in replies] == [(a, 0xA5C) for a in (9, 8, 7)]


def test_when_replies_come():
    def delays(**switches):
        master = Master(3, assume=Assumptions(**switches))
        return [master.ask(code, 1, 5)[0].start_ns - master.end for code in (INIT, READ_TEMP)]

    init, read = delays()
    assert delays(last_led_wait_ns=5 * MS) == [init + 5 * MS, read]
    assert delays(reply_delay_ns=50 * US) == [init + 50 * US, read + 50 * US]
    assert delays(reply_delay_ns=-1 * MS) == [500, 500]
    first, second, _ = assuming(reply_pause=0.1).ask(READ_TEMP)
    assert second.start_ns - end_of(first) == pytest.approx(0.1 * 61 * 500)


def test_the_rest_after_a_reply():
    master = assuming(2, rest_after_reply_ns=30 * US)
    master.send(SET_RGB, 1, 0xFF0000)
    master.send(SET_RGB, 2, 0xFF0000)
    assert (master.chain.colours, master.kinds) == ([DARK, RED], [])


def test_mixes_are_seeded_and_reach_every_reading():
    mixes = [Assumptions.mixed(seed) for seed in range(40)]
    assert mixes[3] == Assumptions.mixed(3)
    for name, default in vars(Assumptions()).items():
        assert {getattr(mix, name) for mix in mixes} == {default, *OTHER_READINGS[name]}


def test_drift_shows_in_replies_and_stays_in_the_datasheets_range():
    master = enumerated(3)
    master.chain.drift(-0.2, master.now, over_ns=100 * MS, leds=slice(1, 2))
    master.wait(50 * MS)
    assert [led.oscillator_hz for led in master.chain.leds] == [NOMINAL, 14.4e6, NOMINAL]
    master.wait(60 * MS)
    assert [reply.bit_ns for reply in master.ask(READ_TEMP)] == [625, 625, 500]
    master.chain.drift(-0.5, master.now)
    assert {led.oscillator_hz for led in master.chain.leds} == {SLOW}


@pytest.mark.parametrize(("share", "kinds"), [(0, []), (-0.01, []), (-0.02, ["overrun"])])
def test_short_bits_serve_until_an_led_drifts_too_slow(share, kinds):
    master = enumerated(2, bit_ns=14e9 / 36e6)
    master.chain.drift(share, master.now)
    for address in (1, 2):
        master.send(SET_RGB, address, 0xFF0000, pause=0.30)
    master.settle()
    assert (master.kinds, master.chain.colours) == (kinds, [RED, DARK if kinds else RED])


def test_a_damaged_command_is_flagged_and_ignored_but_no_violation():
    flags = set()
    for seed in range(60):
        master = enumerated(2)
        master.chain.faults.damage(commands=1, seed=seed, address=2)
        for address, data in [(1, 0xFF0000), (2, 0x123456)]:
            master.send(SET_RGB, address, data)
        assert master.chain.colours == [RED, DARK]
        flags.add(tuple(led.status for led in master.chain.leds))
        master.send(SET_RGB, 2, 0xFF0000)
        assert (master.chain.colours, master.kinds) == ([RED, RED], [])
    assert flags == {(Status.FRAME_ERROR, 0), (Status.CRC_ERROR, Status.CRC_ERROR)}


def test_without_a_crc_damage_can_give_a_wrong_colour():
    master = enumerated(1, 0b100)
    master.chain.faults.damage()
    for _ in range(30):
        master.send(SET_RGB, 1, 0x123456)
    assert master.chain.colours[0] not in (DARK, (0x12, 0x34, 0x56))
    assert master.kinds == []


def test_damage_at_a_rate_is_seeded():
    def dark_leds(seed):
        master = enumerated(200)
        master.chain.faults.damage(rate=0.1, seed=seed, instruction=SET_RGB)
        for address in range(1, 201):
            master.send(SET_RGB, address, 0xFF0000)
        assert len(master.ask(READ_TEMP)) == 200
        assert master.chain.colours.count(DARK) == master.chain.faults.damaged
        return [led for led, colour in enumerate(master.chain.colours) if colour == DARK]

    assert dark_leds(1) == dark_leds(1) != dark_leds(2)
    assert 10 <= len(dark_leds(1)) <= 30
