from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from iseled.errors import InputError
from iseled.network.artnet import ArtNet
from iseled.network.canvas import BadPacket, Canvas
from iseled.network.ddp import Ddp
from iseled.network.sacn import Sacn, multicast_group
from packets import ART_SYNC, art_dmx, channels, ddp, sacn_data, sacn_sync

DESK = ("127.0.0.1", 1000)
A, B, C = (channels(6, seed) for seed in range(3))


class Node:
    """A receiver with a clock that the test moves."""

    def __init__(self, protocol, pixels=2, **options):
        self.canvas = Canvas(pixels)
        self.subscribed = []
        if protocol is Sacn:
            options["subscribe"] = self.subscribed.append
        self.receiver = protocol(self.canvas, **options)
        self.now = 0

    def send(self, *packets, sender=DESK):
        """The frame that is shown a moment after these packets, if any."""
        for packet in packets:
            self.receiver.receive(packet, sender, self.now)
        return self.wait(0.02)

    def wait(self, seconds):
        self.now += seconds
        return self.canvas.take(self.now)


@pytest.mark.parametrize("data_type", [0x00, 0x01, 0x0B])
def test_ddp_types_that_mean_rgb(data_type):
    assert Node(Ddp).send(ddp(A, data_type=data_type)) == A


def test_ddp_timecode_is_no_pixel_data():
    assert Node(Ddp).send(ddp(A, timecode=b"\1\2\3\4")) == A


def test_ddp_shows_at_once_until_a_push_and_then_waits_for_each():
    node = Node(Ddp)
    assert node.send(ddp(A[:3], push=False)) == A[:3] + bytes(3)
    assert node.send(ddp(A)) == A
    assert node.send(ddp(B, push=False)) is None
    assert node.wait(60) is None
    assert node.send(ddp(destination=255)) == B


def test_ddp_sender_without_push_can_follow_one_with():
    node = Node(Ddp)
    node.send(ddp(A))
    assert node.send(ddp(B, push=False)) is None
    node.wait(5)
    assert node.send(ddp(C, push=False)) == C


def test_ddp_shows_the_part_inside_the_rig_and_reports_the_rest():
    node = Node(Ddp, offset=300)
    with pytest.raises(BadPacket, match=r"297 to 308 .* 300 to 305.*--ddp-offset"):
        node.send(ddp(b"xyz" + A + b"xyz", offset=297))
    assert node.wait(0) == A


@pytest.mark.parametrize(
    "fields", [{"flags": 0x02}, {"flags": 0x04}, {"flags": 0x08}, {"destination": 251}]
)
def test_ddp_queries_and_control_are_no_pixels(fields):
    assert Node(Ddp).send(ddp(A, **fields)) is None


def test_only_the_newest_whole_frame_is_shown():
    node = Node(Ddp)
    assert node.send(ddp(A), ddp(B), ddp(C[:3], push=False)) == B
    assert (node.canvas.frames, node.canvas.stale_frames) == (2, 1)


DMX = [pytest.param(Sacn, sacn_data, 1, id="sacn"), pytest.param(ArtNet, art_dmx, 0, id="artnet")]


@pytest.mark.parametrize(("protocol", "packet", "first"), DMX)
@pytest.mark.parametrize("options", [{}, {"size": 512}, {"first": 300}])
def test_universes_lie_end_to_end_and_make_one_frame(protocol, packet, first, options):
    node, frame = Node(protocol, 400, **options), channels(1200)
    size, first = options.get("size", 510), options.get("first", first)
    assert node.send(*(packet(first + n, frame[n * size :][:size]) for n in range(3))) == frame
    assert node.canvas.frames == 1


@pytest.mark.parametrize(("protocol", "packet", "first"), DMX)
def test_a_sender_with_512_channels_is_pointed_out(protocol, packet, first):
    with pytest.raises(BadPacket, match="--universe-size 512"):
        Node(protocol, 200).send(packet(first, channels(512)))


@pytest.mark.parametrize(("protocol", "packet", "first"), DMX)
def test_a_universe_outside_the_rig_is_reported(protocol, packet, first):
    with pytest.raises(BadPacket, match=f"universe {first + 1} is outside .* universe {first};"):
        Node(protocol).send(packet(first + 1, A))


@pytest.mark.parametrize(("protocol", "packet", "first"), DMX)
def test_each_universe_has_its_own_sequence(protocol, packet, first):
    node = Node(protocol, 172)
    node.send(packet(first, A, sequence=10))
    assert node.send(packet(first + 1, B, sequence=5))[510:] == B
    assert node.send(packet(first, C, sequence=9)) is None


@pytest.mark.parametrize(("protocol", "packet", "first"), DMX)
@pytest.mark.parametrize(("before", "after", "pause"), [(255, 1, 0), (100, 1, 0), (5, 1, 3)])
def test_a_sequence_may_wrap_or_restart(protocol, packet, first, before, after, pause):
    node = Node(protocol)
    node.send(packet(first, A, sequence=before))
    node.wait(pause)
    assert node.send(packet(first, B, sequence=after)) == B


@pytest.mark.parametrize(("protocol", "last"), [(Sacn, 63999), (ArtNet, 32767)])
def test_a_rig_past_the_last_universe_is_refused(protocol, last):
    Node(protocol, 170, first=last)
    with pytest.raises(InputError, match=f"the last is {last}"):
        Node(protocol, 171, first=last)


def test_sacn_waits_for_syncs_only_while_they_arrive():
    node = Node(Sacn)
    assert node.send(sacn_data(1, A, sync_universe=7, sequence=1)) == A
    node.send(sacn_sync(7))
    assert node.send(sacn_data(1, B, sync_universe=7, sequence=2), sacn_sync(8)) is None
    assert node.send(sacn_sync(7)) == B
    assert node.send(sacn_data(1, C, sync_universe=7, sequence=3)) is None
    assert node.wait(2.5) == C
    assert node.subscribed == [1, 7]


def test_sacn_data_without_a_sync_address_never_waits():
    node = Node(Sacn)
    node.send(sacn_data(1, A, sync_universe=7), sacn_sync(7))
    assert node.send(sacn_data(1, B, sequence=1)) == B


@pytest.mark.parametrize("leaves_by", ["silence", "termination"])
def test_sacn_follows_the_highest_priority(leaves_by):
    node = Node(Sacn)
    node.send(sacn_data(1, A, source=1, priority=150))
    assert node.send(sacn_data(1, B, source=2, priority=100)) is None
    if leaves_by == "silence":
        node.wait(3)
    else:
        assert node.send(sacn_data(1, C, priority=150, sequence=1, streamTerminated=True)) is None
    assert node.send(sacn_data(1, B, source=2, priority=100)) == B


@pytest.mark.parametrize("fields", [{"previewData": True}, {"dmxStartCode": 0xDD}])
def test_sacn_previews_and_other_start_codes_are_no_pixels(fields):
    assert Node(Sacn).send(sacn_data(1, A, **fields)) is None


def test_sacn_multicast_groups():
    assert [multicast_group(n) for n in (1, 63999)] == ["239.255.0.1", "239.255.249.255"]


def test_artnet_waits_for_syncs_only_while_they_arrive():
    node = Node(ArtNet)
    assert node.send(art_dmx(0, A), ART_SYNC) == A
    assert node.send(art_dmx(0, B)) is None
    assert node.send(ART_SYNC, sender=("127.0.0.2", 1000)) is None
    assert node.send(ART_SYNC) == B
    assert node.send(art_dmx(0, C)) is None
    assert node.wait(4) == C


@pytest.mark.parametrize("sequence", [0, 9])
def test_artnet_sender_may_keep_one_sequence_number(sequence):
    assert Node(ArtNet).send(*(art_dmx(0, data, sequence=sequence) for data in (A, B))) == B


GOOD = [(Ddp, ddp(A)), (Sacn, sacn_data(1, A)), (ArtNet, art_dmx(0, A))]
NAMES = ["ddp", "sacn", "artnet"]


@pytest.mark.parametrize(("protocol", "good"), GOOD, ids=NAMES)
def test_a_packet_cut_anywhere_shows_nothing(protocol, good):
    node = Node(protocol)
    for length in range(len(good)):
        with suppress(BadPacket):
            node.send(good[:length])
    assert node.canvas.frames == 0
    assert node.send(good) == A


@pytest.mark.parametrize(
    ("protocol", "packet", "message"),
    [
        (Ddp, ddp(A, data_type=0x1B), "0x1b is not 8-bit RGB"),
        (Ddp, sacn_data(1, A), "not DDP"),
        (Sacn, art_dmx(0, channels(512)), "not sACN"),
        (ArtNet, ddp(A), "not Art-Net"),
        (ArtNet, art_dmx(0, channels(514)), "too long"),
    ],
    ids=["rgbw", "not-ddp", "not-sacn", "not-artnet", "long"],
)
def test_unusable_packets_are_named(protocol, packet, message):
    with pytest.raises(BadPacket, match=message):
        Node(protocol).send(packet)


@pytest.mark.parametrize(("protocol", "good"), GOOD, ids=NAMES)
@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.dictionaries(st.integers(0, 125), st.integers(0, 255), max_size=4), st.binary())
def test_the_next_frame_works_after_any_damage(protocol, good, changes, tail):
    node, damaged = Node(protocol), bytearray(good)
    for position, value in changes.items():
        damaged[position % len(good)] = value
    with suppress(BadPacket):
        node.send(bytes(damaged) + tail)
    node.wait(5)
    assert node.send(good) == A
