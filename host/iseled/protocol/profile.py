"""Protocol profiles: each command's instruction, data layout and evidence."""

import enum
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from .. import tomlfile
from ..errors import CommandRefused, InputError
from ..pixels import whole_number

FORMAT_VERSION = 1
MULTICAST_GROUPS = 16

_BUILT_IN = Path(__file__).with_name("profiles")
_SUPPLY = "give its instruction in a profile of your own (docs/profiles.md) and pass --profile"


class Evidence(enum.StrEnum):
    DATASHEET = "datasheet"
    REPORTED = "reported"
    USER = "user"
    STAND_IN = "stand-in"
    UNKNOWN = "unknown"


class Kind(enum.StrEnum):
    """Which replies follow a command."""

    WRITE = "write"
    READ = "read"
    PING = "ping"
    INIT = "init"


@dataclass(frozen=True, kw_only=True)
class Command:
    name: str
    evidence: Evidence
    kind: Kind
    instruction: int | None = None
    data: int = 0
    #: The highest and the lowest data bit of each field.
    fields: Mapping[str, tuple[int, int]] = field(default_factory=dict)

    def pack(self, values: Mapping[str, int]) -> int:
        """The 24 data bits. A field that is not given keeps its bits from `data`."""
        data = self.data
        for name, value in values.items():
            if name not in self.fields:
                remedy = tomlfile.suggest(name, self.fields) if self.fields else "it takes none"
                raise InputError(f"{self.name} has no field '{name}'; {remedy}")
            high, low = self.fields[name]
            ones = (1 << high - low + 1) - 1
            value = whole_number(value, f"{self.name}'s {name}", 0, ones)
            data = data & ~(ones << low) | value << low
        return data

    def unpack(self, data: int) -> dict[str, int]:
        return {name: (data & (2 << high) - 1) >> low for name, (high, low) in self.fields.items()}


@dataclass(frozen=True)
class Profile:
    commands: Mapping[str, Command]
    multicast_evidence: Evidence = Evidence.UNKNOWN
    first_multicast_address: int = 0

    def offers(self, name: str, *, virtual: bool) -> bool:
        return name in self.commands and _usable(self.commands[name].evidence, virtual)

    def command(self, name: str, *, virtual: bool) -> Command:
        """The command, if it may go to a board that is `virtual` or real."""
        command = self.commands.get(name.lower())
        if command is None:
            remedy = tomlfile.suggest(name.lower(), self.commands)
            raise CommandRefused(f"the profile has no command '{name}'; {remedy}")
        _require(command.name, command.evidence, virtual)
        return command

    def multicast_address(self, group: int, *, virtual: bool) -> int:
        _require("multicast", self.multicast_evidence, virtual)
        return self.first_multicast_address + whole_number(group, "group", 0, MULTICAST_GROUPS - 1)


def _usable(evidence: Evidence, virtual: bool) -> bool:
    return evidence != Evidence.UNKNOWN and (virtual or evidence != Evidence.STAND_IN)


def _require(name: str, evidence: Evidence, virtual: bool) -> None:
    if _usable(evidence, virtual):
        return
    if evidence == Evidence.STAND_IN:
        raise CommandRefused(
            f"{name} is a stand-in, which could overwrite a real LED's calibration; {_SUPPLY}"
        )
    hint = ", or try --profile simulation" if virtual else ""
    raise CommandRefused(f"how to send {name} is not public; {_SUPPLY}{hint}")


def load_profile(source: str | os.PathLike[str] | None = None) -> Profile:
    """The standard profile, overlaid with `source`: a file, or the name "simulation"."""
    standard = _overlay(Profile({}), _BUILT_IN / "standard.toml")
    if source is None or source == "standard":
        return standard
    return _overlay(standard, _BUILT_IN / "simulation.toml" if source == "simulation" else source)


def _overlay(base: Profile, path: str | os.PathLike[str]) -> Profile:
    top = tomlfile.read(path, version=FORMAT_VERSION)
    top.expect(optional=["version", "commands", "multicast"])
    tables = top.table("commands")
    commands = {name: _read_command(name, tables.table(name), base) for name in tables}
    multicast = base.multicast_evidence, base.first_multicast_address
    if "multicast" in top:
        table = top.table("multicast")
        table.expect(required=["first_address"], optional=["evidence"])
        address = table.integer("first_address", 1, 0x1000 - MULTICAST_GROUPS)
        multicast = _read_evidence(table), address or 0
    return Profile({**base.commands, **commands}, *multicast)


def _read_evidence(table: tomlfile.Table) -> Evidence:
    return Evidence(table.choice("evidence", [grade.value for grade in Evidence]) or Evidence.USER)


def _read_command(name: str, table: tomlfile.Table, base: Profile) -> Command:
    table.expect(optional=["evidence", "kind", "instruction", "data", "fields"])
    evidence = _read_evidence(table)
    instruction = table.integer("instruction", 0, 0xF)
    if instruction is None and evidence != Evidence.UNKNOWN:
        raise table.error("instruction", "is missing; add it, from 0x0 to 0xF")
    known = base.commands.get(name)
    kind = table.choice("kind", [kind.value for kind in Kind])
    if known and kind and kind != known.kind:
        raise table.error("kind", f"is '{kind}', but {name} is of kind '{known.kind}'; remove it")
    if known is None and kind is None:
        raise table.error("kind", f"is missing; add one of: {', '.join(Kind)}")
    fields = _read_fields(table.table("fields"))
    return Command(
        name=name,
        evidence=evidence,
        kind=known.kind if known else Kind(str(kind)),
        instruction=instruction,
        data=table.integer("data", 0, 0xFFFFFF) or 0,
        fields=known.fields if known and "fields" not in table else fields,
    )


def _read_fields(table: tomlfile.Table) -> dict[str, tuple[int, int]]:
    fields: dict[str, tuple[int, int]] = {}
    for name in table:
        bits = table.array(name) or []
        if [type(bit) for bit in bits] != [int, int] or not 23 >= bits[0] >= bits[1] >= 0:
            raise table.error(name, f"is {bits!r}; write [highest bit, lowest bit], within 23 to 0")
        for other, (high, low) in fields.items():
            if bits[0] >= low and bits[1] <= high:
                raise table.error(name, f"overlaps '{other}'; give each field its own bits")
        fields[name] = (bits[0], bits[1])
    return fields
