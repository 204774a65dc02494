"""The kit's monitor and drivers, on a design that is only wires."""

import random

import cocotb
import pytest
from amaranth.lib import data
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, ReadWrite, Timer

from iseled_sim.kit import (
    BadFrame,
    CommandFrame,
    LineMonitor,
    ReplyFrame,
    Scoreboard,
    StreamSink,
    StreamSource,
    UartSink,
    UartSource,
    simulate,
)
from iseled_sim.kit.timing import now_ns, play
from vectors import VECTORS

WIRES = """
module wires (
    input clk, input line, output [1:0] inverse,
    input i_valid, output i_ready, input [7:0] i_payload, input [3:0] i_tag,
    output o__valid, input o__ready, output [7:0] o__payload, output [3:0] o__tag,
    output free_valid, output [7:0] free_payload
);
    assign inverse = {!line, 1'b0};
    assign {o__valid, i_ready, o__payload, o__tag} = {i_valid, o__ready, i_payload, i_tag};
    assign {free_valid, free_payload} = {i_valid, i_payload};
endmodule
"""
CYCLE_NS = 10
KNOWN = [
    (vector["line"].replace(" ", ""), kind(*(vector[field] for field in fields)))
    for kind, vectors, fields in (
        (CommandFrame, VECTORS["commands"], ("instruction", "address", "data", "crc")),
        (ReplyFrame, VECTORS["replies"], ("address", "data", "crc")),
    )
    for vector in vectors
]
GOOD = VECTORS["replies"][0]["line"].replace(" ", "")


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_on_wires(simulator, tmp_path, request):
    if simulator == "icarus":
        request.getfixturevalue("needs_icarus")
    (source := tmp_path / "wires.v").write_text(WIRES)
    results = simulate(source, top="wires", tests=__file__, folder=tmp_path, simulator=simulator)
    assert (results.tests, results.failures) == (19, 0)


async def at_rest(dut):
    dut.line.value, dut.i_valid.value = 1, 0
    await Timer(1, "us")


async def clocked(dut):
    await at_rest(dut)
    Clock(dut.clk, CYCLE_NS, "ns").start()


@cocotb.test
@cocotb.parametrize(late_rise_ns=[0, 150])
async def monitor_reads_known_frames_with_no_pause_and_a_new_bit_time_each(dut, late_rise_ns):
    await at_rest(dut)
    monitors = LineMonitor(dut.line), LineMonitor(dut.inverse, bit=1, inverted=True)
    sent = []
    for bits, frame in KNOWN:
        for bit_ns in (350, 750, 500):
            sent.append((frame, bits, now_ns(), bit_ns))
            await play(dut.line, bits, bit_ns, late_rise_ns=late_rise_ns)
    for monitor in monitors:
        frames = await monitor.wait(len(sent))
        assert [(f, f.bits, round(f.start_ns), round(f.bit_ns)) for f in frames] == [
            (frame, bits, round(start_ns), bit_ns) for frame, bits, start_ns, bit_ns in sent
        ]


@cocotb.test
async def monitor_names_the_fault_of_a_bad_frame_and_reads_the_next(dut):
    await at_rest(dut)
    seen = Scoreboard()
    LineMonitor(dut.line, on_reply=seen.observe, on_bad=seen.observe)
    for bits, fault in (
        ("0", "sync"),
        ("0" * 5000, "sync"),
        (GOOD[1:], "sync"),
        ("0" + GOOD, "sync"),
        (GOOD[:45], "length"),
        (GOOD[:25] + "00010" + GOOD[30:], "coding"),
        (GOOD[:50] + "01010" + GOOD[55:], "crc"),
    ):
        seen.expect(BadFrame(fault), ReplyFrame(27, 339))
        await play(dut.line, bits + "1" * 12 + GOOD, 500)
    await Timer(1, "us")
    seen.check()


@cocotb.test
async def monitor_takes_no_glitch_between_delta_cycles_for_an_edge(dut):
    await at_rest(dut)
    monitor = LineMonitor(dut.line)
    await Timer(1, "us")
    dut.line.value = 0
    await FallingEdge(dut.line)
    await ReadWrite()
    dut.line.value = 1
    await Timer(20, "us")
    assert monitor.frames == []


@cocotb.test(expect_fail=True)
async def a_bad_frame_that_nobody_takes_fails_the_test(dut):
    await at_rest(dut)
    LineMonitor(dut.line)
    await play(dut.line, GOOD[:45] + "1" * 12, 500)


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(
    (("gaps", "stalls"), [(0, 0), (1, 0), (9, 0), (0, 1), (0, 2), (0, 9), (3, 20)]),
)
async def gaps_and_stalls_last_exactly_their_cycles(dut, gaps, stalls):
    await clocked(dut)
    times = []
    sink = StreamSink(dut, "o", stalls=stalls, on_item=lambda _: times.append(now_ns()))
    await StreamSource(dut, "i", gaps=gaps).send(7, 7, 8, 9)
    assert await sink.receive(4) == [7, 7, 8, 9]
    assert round(times[-1] - times[0]) == 3 * (1 + gaps + stalls) * CYCLE_NS


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def random_gaps_and_stalls_lose_and_double_nothing(dut):
    await clocked(dut)
    options = {"fields": ["payload", "tag"]}
    source = StreamSource(dut, "i", gaps=lambda: random.choice([0, 0, 1, 6]), **options)
    sink = StreamSink(dut, "o", stalls=lambda: random.choice([0, 0, 1, 6]), **options)
    items = [{"payload": random.randrange(2), "tag": n % 16} for n in range(300)]
    await source.send(*items)
    await ClockCycles(dut.clk, 10)
    assert sink.items == items


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_struct_is_packed_and_a_stream_may_lack_ready(dut):
    await clocked(dut)
    layout = data.StructLayout({"low": 3, "high": 5})
    plain, struct = StreamSink(dut, "free"), StreamSink(dut, "o", fields=layout)
    await StreamSource(dut, "i", fields=layout).send({"low": 5, "high": 1}, {"high": 2})
    assert await plain.receive(2) == [0b1_101, 0b10_000]
    assert await struct.receive(2) == [{"low": 5, "high": 1}, {"low": 0, "high": 2}]


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_paused_sink_takes_nothing_and_new_stalls_apply_at_once(dut):
    await clocked(dut)
    source, sink = StreamSource(dut, "i"), StreamSink(dut, "o", stalls=1000)
    await ClockCycles(dut.clk, 2)
    sink.stalls = 0
    sink.pause()
    cocotb.start_soon(source.send(1, 2))
    await ClockCycles(dut.clk, 50)
    assert sink.items == []
    sink.resume()
    await ClockCycles(dut.clk, 4)
    assert sink.items == [1, 2]


@cocotb.test(expect_fail=True)
@cocotb.parametrize(port=["i_valid", "i_payload"])
async def a_refused_item_must_stay_as_it_is(dut, port):
    await clocked(dut)
    StreamSink(dut, "o", stalls=10)
    dut.i_valid.value, dut.i_payload.value = 1, 1
    await ClockCycles(dut.clk, 5)
    getattr(dut, port).value = 0
    await ClockCycles(dut.clk, 20)


@cocotb.test
async def misuse_is_named(dut):
    await clocked(dut)
    with pytest.raises(ValueError, match="neither data__valid nor data_valid"):
        StreamSink(dut, "data")
    with pytest.raises(ValueError, match="free has no ready signal"):
        StreamSink(dut, "free", stalls=1)
    with pytest.raises(ValueError, match="256 does not fit the 8 bits of i's payload"):
        await StreamSource(dut, "i").send(256)
    with pytest.raises(ValueError, match="not 'tga'"):
        await StreamSource(dut, "i", fields=["tag"]).send({"tga": 1})
    with pytest.raises(ValueError, match="has 2 bits, so it has no bit 2"):
        LineMonitor(dut.inverse, bit=2)


@cocotb.test(timeout_time=10, timeout_unit="ms")
async def uart_sends_the_low_bit_first_and_counts_a_missing_stop_bit(dut):
    await at_rest(dut)
    source, sink = UartSource(dut.line, 1e6), UartSink(dut.line, 1e6)
    await Timer(1, "us")
    await play(dut.line, "0" + "10000010" + "1" + "0" * 10 + "1", 1000)
    await source.send(bytes(range(256)))
    assert await sink.receive(1) == b"A" and sink.framing_errors == 1
    assert await sink.receive() == bytes(range(256))
