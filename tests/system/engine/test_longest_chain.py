from board_time import Bench, noise
from iseled.engine.timing import Timing
from iseled_gateware import CoreConfig
from iseled_sim.seddled import Chain

# One chain simulates fastest. The buffers are an iCEBreaker's.
ONE_CHAIN = CoreConfig(chains=1, queue_bytes=4096, event_slots=8192)


def test_4079_leds_with_the_worst_oscillators_enumerate_and_are_written_and_read():
    bench = Bench([Chain(4079, oscillators="worst")], config=ONE_CHAIN)
    board = bench.connect(timing=Timing())
    assert board.scan(reset=True) == [4079]
    board.show(frames := noise(4079))
    assert board.read_temperatures() == bench.temperatures()
    assert bench.colours() == frames
    assert not any(vars(board.counters().chains[0]).values())
