from itertools import pairwise

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from iseled import CommandRefused, FileError
from iseled.profiles import load_profile

PING = "[commands.ping]\ninstruction = 0xA\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("profiles") / "mine.toml"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_profile(path)

    return read


@st.composite
def layouts(draw):
    cuts = sorted(draw(st.sets(st.integers(0, 24), max_size=6)))
    return {f"f{n}": [end - 1, low] for n, (low, end) in enumerate(pairwise(cuts))}


@given(
    st.integers(0, 15),
    layouts(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n"]),
    st.data(),
)
def test_a_command_is_read_back_however_it_was_saved(read, code, fields, encoding, newline, data):
    table = {"Kind": "WRITE", "Instruction": code, "fields": fields}
    text = tomli_w.dumps({"Version": 1, "commands": {"Mine": table}})
    command = read(text.replace("\n", newline).encode(encoding)).command("mine", virtual=False)
    values = {
        name: data.draw(st.integers(0, (2 << high - low) - 1))
        for name, (high, low) in fields.items()
    }
    assert (command.instruction, command.evidence) == (code, "user")
    assert command.pack(values) == sum(values[name] << low for name, (_, low) in fields.items())
    assert command.unpack(command.pack(values)) == values


keys = st.sampled_from(["commands", "multicast", "ping", "kind", "instruction", "fields", "data"])
scalars = st.booleans() | st.integers(-1, 30) | st.floats() | st.sampled_from(["read", "user", ""])
values = st.recursive(scalars, lambda v: st.lists(v, max_size=3) | st.dictionaries(keys, v))


@given(st.dictionaries(keys, values))
def test_any_toml_is_read_or_refused_with_the_files_name(read, tables):
    try:
        assert read(tomli_w.dumps({"version": 1, **tables})).offers("set_rgb", virtual=False)
    except FileError as error:
        assert "mine.toml" in str(error)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2", "version"),
        ("version = 1\n[commands.ping]\ninstructoin = 1", "instructoin.*instruction"),
        ("version = 1\n[commands.ping]\ninstruction = 16", "commands.ping.instruction.*16"),
        ("version = 1\n[commands.ping]\ninstruction = 'A'", "commands.ping.instruction"),
        ("version = 1\n[commands.mine]\ninstruction = 1", "commands.mine.kind.*missing"),
        (f"version = 1\n{PING}fields = {{ a = [3, 0], b = [7, 3] }}", "overlaps 'a'"),
        (f"version = 1\n{PING}fields = {{ a = [0, 3] }}", "highest bit, lowest bit"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(read, text, message):
    with pytest.raises(FileError, match=f"mine.toml.*{message}"):
        read(text)


def test_a_copied_stand_in_stays_one(read):
    profile = read(f'version = 1\n{PING}evidence = "Stand-In"')
    assert profile.command("ping", virtual=True).instruction == 0xA
    with pytest.raises(CommandRefused, match="stand-in"):
        profile.command("ping", virtual=False)
