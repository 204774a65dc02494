"""Commands through the profile, end to end, on a virtual board and on one that says it is real."""

import json

import pytest

from board_time import LENGTHS, Bench, noise
from iseled import ChainError, CommandRefused, Fault, InputError
from iseled_sim.seddled import Status
from served import ServedBoard, run


@pytest.fixture
def simulated():
    bench = Bench()
    return bench, bench.connect(profile="simulation").chains[0]


def test_ping_is_answered_by_the_last_led_alone(simulated):
    bench, chain = simulated
    chain.read_temperature()
    replies = []
    bench.chains[0].on_reply = replies.append
    assert chain.send("ping") == [0] and [reply.address for reply in replies] == [5]


def test_dim_reaches_one_led_and_shows_in_its_pwm(simulated):
    bench, chain = simulated
    chain.fill("white")
    chain.send("set_dim", led=1, green=3)
    duties = chain.send("read_pwm_green")
    assert [led.dim for led in bench.chains[0].leds][:3] == [(0, 0, 0), (0, 3, 0), (0, 0, 0)]
    assert duties[1] == duties[0] // 8 and duties[2:] == [duties[0]] * 3


def test_multicast_lights_a_group_and_the_next_frame_undoes_it(simulated):
    bench, chain = simulated
    chain.show(frame := noise(5)[0])
    for led in (0, 3):
        chain.send("define_mcast", led=led, groups=1 << 9)
    chain.send("set_rgb", group=9, red=7)
    assert bench.colours()[0] == [[7, 0, 0], frame[1], frame[2], [7, 0, 0], frame[4]]
    chain.show(frame)
    chain.read_temperature()
    assert bench.colours()[0] == frame


def test_status_shows_undervoltage_once(simulated):
    bench, chain = simulated
    chain.read_temperature()
    bench.chains[0].set_supply(4.0, bench.virtual.now_ns, slice(2, 3))
    assert chain.send("read_status") == [0, 0, Status.UNDERVOLTAGE, 0, 0]
    assert chain.send("read_status") == [0] * 5


def test_a_read_that_may_have_side_effects_is_not_retried(simulated):
    bench, chain = simulated
    chain.read_temperature()
    bench.chains[0].faults.drop(2, reads=1)
    with pytest.raises(ChainError) as caught:
        chain.send("read_status")
    assert caught.value.fault == Fault.MISSING_REPLY


@pytest.mark.parametrize(("profile", "kept"), [("simulation", True), (None, False)])
def test_a_chain_runs_without_crc_and_a_new_host_copes(simulated, profile, kept):
    bench, chain = simulated
    chain.send("init_options", crc=0, phase_shift=1)
    (log, *_) = bench.log_commands()
    chain.show(frame := noise(5)[0])
    assert chain.read_temperature() == bench.temperatures()[0]
    assert len(log) == 6 and not any(command.crc for command in log)
    assert bench.connect(profile=profile).scan() == LENGTHS
    assert (bench.colours()[0] == frame) == kept and bench.chains[0].leds[0].crc != kept


def test_degrees_need_the_offset(simulated):
    bench, chain = simulated
    bench.chains[0].leds[1].temperature -= 87
    assert [round(degrees) for degrees in chain.read_celsius()] == [25, 125, 25, 25, 25]
    with pytest.raises(CommandRefused, match="read_param is not public"):
        bench.connect().chains[0].read_celsius()


@pytest.mark.parametrize("profile", [None, "simulation"])
@pytest.mark.parametrize(
    ("command", "arguments"),
    [("ping", {}), ("init_options", {}), ("set_bias", {}), ("set_rgb", {"group": 1})],
)
def test_a_real_board_gets_no_stand_in_and_nothing_else_either(profile, command, arguments):
    bench = Bench(simulated=False)
    with bench.connect(profile=profile) as board:
        assert not board.virtual
        with pytest.raises(CommandRefused, match="profile of your own"):
            board.chains[0].send(command, **arguments)
    assert bench.virtual.last_output_ns == 0


def test_a_profile_of_ones_own_enables_a_command_on_a_real_board(tmp_path):
    profile = tmp_path / "mine.toml"
    profile.write_text("version = 1\n[commands.set_dim]\ninstruction = 5\nfields.red = [17, 16]\n")
    bench = Bench(simulated=False)
    bench.connect(profile=profile).chains[1].send("Set_Dim", red=2)
    bench.state()
    assert [led.dim for led in bench.chains[1].leds] == [(2, 0, 0)] * 3


@pytest.mark.parametrize(
    ("command", "arguments", "message"),
    [
        ("set_dim", {"red": 4}, "red is 4"),
        ("set_dim", {"rde": 1}, "no field 'rde'"),
        ("set_dim", {"led": 5}, "LED of chain 0 is 5"),
        ("set_dim", {"led": 0, "group": 0}, "not both"),
        ("ping", {"led": 0}, "goes to all"),
    ],
)
def test_bad_arguments_are_named(simulated, command, arguments, message):
    with pytest.raises(InputError, match=message):
        simulated[1].send(command, **arguments)


def test_commands_are_listed_with_their_evidence():
    def evidence(*options):
        listed = json.loads(run(*options, "commands", "--json").stdout)["commands"]
        return {entry["name"]: entry["evidence"] for entry in listed}

    reported = {name for name, grade in evidence().items() if grade == "reported"}
    assert reported == {"reset", "set_rgb", "read_temp", "init"} and len(evidence()) == 28
    assert evidence("--profile", "simulation")["ping"] == "stand-in"
    assert (
        "set_rgb          write  reported   0x4          red green blue" in run("commands").stdout
    )


def test_temp_send_and_raw_at_the_command_line():
    with ServedBoard() as served:
        chains = json.loads(served.iseled("temp --json").stdout)["chains"]
        assert chains == [{"chain": n, "raw": raw} for n, raw in enumerate(served.temperatures())]
        assert served.iseled("--profile simulation temp --chain 2").stdout == "chain 2: 24.8 °C\n"
        served.iseled("send 1 set_rgb red=0x10 blue=3 --led 2")
        assert "force it" in served.iseled("raw 1 4 1 0x010203", status=1).stderr
        assert served.outputs()[1] == [[0, 0, 0], [0, 0, 0], [16, 0, 3]]
        served.iseled("raw 1 4 1 0x010203 --force")
        assert served.outputs()[1][0] == [1, 2, 3]
        heard = served.iseled("raw 2 8 0 0 --force --listen").stdout
        assert heard == f"address 1: 0x{served.temperatures()[2][0]:03X}\n"
        served.at_rest(lambda: served.chains[0].faults.drop(2))
        failed = served.iseled("temp", status=1)
        assert "chain 0: a reply is missing" in failed.stderr and "(raw counts)" in failed.stdout
