"""Seeded random conversations decode exactly, and random damage never crashes the decoder."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from captures import WRITERS, Wire, conversation, decode, entries_of, run_decode, said, save

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=120)

TIMING = {"crc": st.booleans(), "bit_ns": st.floats(384, 714), "pause": st.floats(0.3, 2)}
ADDRESS = st.integers(0, 0xFFF)
COMMAND = st.fixed_dictionaries(
    {"instruction": st.integers(0, 15), "address": ADDRESS, "data": st.integers(0, 0xFFFFFF)}
    | TIMING
)
REPLY = st.fixed_dictionaries({"address": ADDRESS, "data": st.integers(0, 0xFFF)} | TIMING)


@SEEDED
@given(
    frames=st.lists(COMMAND | REPLY, min_size=1, max_size=8),
    name=st.sampled_from(list(WRITERS)),
    rise_delay_ns=st.floats(0, 100),
    seed=st.integers(0, 1000),
)
def test_any_frames_with_late_rises_and_jitter(tmp_path_factory, frames, name, rise_delay_ns, seed):
    wire = Wire()
    for frame in frames:
        (wire.command if "instruction" in frame else wire.reply)(**frame)
    jitter = np.random.default_rng(seed).uniform(-10, 10, len(wire.edges))
    wire.edges = list(wire.edges + jitter + np.arange(len(jitter)) % 2 * rise_delay_ns)
    entries = decode(save(tmp_path_factory.getbasetemp(), wire, name))
    for entry, frame in zip(entries, frames, strict=True):
        assert entry["kind"] == ("command" if "instruction" in frame else "reply")
        assert entry["instruction"] == frame.get("instruction", entry["instruction"])
        assert (entry["address"], entry["data"]) == (frame["address"], frame["data"])
        assert entry["crc"] == ("good" if frame["crc"] else "none")
        assert abs(entry["bit_ns"] - frame["bit_ns"]) < 3


@SEEDED
@given(pulses=st.lists(st.tuples(st.floats(1, 40_000), st.floats(1, 12_000)), max_size=40))
def test_frames_after_any_noise_are_decoded(tmp_path_factory, pulses):
    talk, wire = conversation(), Wire()
    for low_ns, high_ns in pulses:
        wire.low(low_ns).idle(high_ns)
    wire.edges += [wire.end_ns + edge for edge in talk.edges]
    entries = decode(save(tmp_path_factory.getbasetemp(), wire.idle(talk.end_ns)))
    assert said(entries)[-len(talk.said) :] == talk.said


@SEEDED
@given(
    name=st.sampled_from(list(WRITERS)),
    place=st.floats(0, 1),
    removed=st.sampled_from([0, 1, 5, 10**6]),
    inserted=st.binary(max_size=4) | st.text('01.,;"#$\n -eb', max_size=4).map(str.encode),
)
def test_damaged_file_is_decoded_or_refused(tmp_path_factory, name, place, removed, inserted):
    talk = conversation()
    path = save(tmp_path_factory.getbasetemp(), {"SIO_P": talk, "SIO_N": Wire()}, name)
    content = path.read_bytes()
    start = int(place**3 * len(content))  # mostly in the header
    path.write_bytes(content[:start] + inserted + content[start + removed :])
    result = run_decode(path, "--json")
    assert result.exit_code == 0 or f"Error: {path}: " in result.stderr
    checked = [entry for entry in entries_of(result) if entry["crc"] == "good"]
    assert {frame[2:] for frame in said(checked)} <= {frame[2:] for frame in talk.said}
