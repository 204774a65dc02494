"""The PWM units against the datasheet's tables."""

import pytest

from seddled_master import FAST, MS, READ_PWM, SET_DIM, SET_RGB, US, enumerated

CYCLE = 2**15 / 16e6 * 1e9
PHASE_SHIFT = 0b011


def duties(master):
    return [output.duty for output in master.chain.leds[0].pwm]


def lit(rgb, dim=0, options=0b001, **chain_options):
    master = enumerated(1, options, **chain_options)
    master.send(SET_DIM, 1, dim)
    master.send(SET_RGB, 1, rgb)
    master.wait(10 * MS)
    return master


@pytest.mark.parametrize(
    ("dim", "fast_from", "medium_from"), [(0, 8, 4), (1, 16, 8), (2, 32, 16), (3, 64, 32)]
)
def test_frequency_table(dim, fast_from, medium_from):
    rows = {255: 488, fast_from: 488, fast_from - 1: 244, medium_from: 244, medium_from - 1: 122}
    for value, hertz in rows.items():
        master = lit(value << 16 | 0xFF00, dim << 16)
        assert [int(out.frequency_hz) for out in master.chain.leds[0].pwm] == [hertz, 488, 122]


def test_frequency_follows_the_oscillator():
    (red, _, _) = lit(0xFF0000, oscillators=[FAST]).chain.leds[0].pwm
    assert red.frequency_hz == pytest.approx(20.8e6 / 2**15)


@pytest.mark.parametrize(("dim", "divisor"), [(0, 1), (1, 2), (2, 4), (3, 8)])
def test_dim_divides_the_duty_and_keeps_the_least_on_time(dim, divisor):
    master = lit(0x00FF01, dim << 8 | dim)
    assert duties(master) == [0, 4095 // divisor, 16 // divisor]
    assert [master.read(READ_PWM, colour)[0] for colour in range(3)] == duties(master)
    blue = master.chain.leds[0].pwm[2]
    assert blue.duty / 4096 / blue.frequency_hz >= 2e-6


@pytest.mark.parametrize(("green", "cycles"), [(8, 1), (4, 2), (1, 4)])
def test_new_duty_waits_for_the_end_of_the_cycle(green, cycles):
    master = enumerated(1)
    master.send(SET_RGB, 1, green << 8)
    cycle_end = master.end + US + cycles * CYCLE
    master.send(SET_RGB, 1, 0x00FF00)
    master.chain.advance(cycle_end - 1)
    assert (master.chain.colours, duties(master)[1]) == ([(0, 255, 0)], 16 * green)
    master.chain.advance(cycle_end + 1)
    assert duties(master)[1] == 4095


def test_channels_restart_after_1_us_in_their_phases():
    master = enumerated(1, PHASE_SHIFT)
    master.send(SET_RGB, 1, 0xFFFFFF, pause=0)
    assert [output.phase for output in master.chain.leds[0].pwm] == [0.25, 0, 0.75]
    for colour, phase in [(1, 0), (0, 0.25), (2, 0.75)]:
        master.chain.advance(master.end + US + phase * CYCLE - 1)
        assert duties(master)[colour] == 0
        master.chain.advance(master.end + US + phase * CYCLE + 1)
        assert duties(master)[colour] == 4095


def test_phase_shift_is_an_option_of_init():
    assert [output.phase for output in lit(0xFFFFFF).chain.leds[0].pwm] == [0, 0, 0]


def test_power_save_while_all_colours_are_0():
    master = enumerated(1)
    led = master.chain.leds[0]
    assert led.power_save
    master.send(SET_RGB, 1, 0x0000FF)
    assert (led.power_save, duties(master)) == (False, [0, 0, 4095])
    master.send(SET_RGB, 1, 0)
    assert (led.power_save, duties(master)) == (True, [0, 0, 0])


@pytest.mark.parametrize(("options", "compensated"), [(0b101, True), (0b001, False)])
def test_heat_raises_the_duty_of_red_alone(options, compensated):
    master = lit(0x808080, options=options)
    cool = duties(master)
    master.chain.leds[0].temperature = 280
    hot = duties(master)
    assert (hot[0] > cool[0], hot[1:]) == (compensated, cool[1:])
    assert master.read(READ_PWM, 0) == hot[:1]
