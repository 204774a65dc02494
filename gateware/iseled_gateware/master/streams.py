"""What goes into a master, and what comes out. Ports and registers take their fields from here."""

from typing import NamedTuple

from amaranth.lib import data


class Field(NamedTuple):
    name: str
    width: int
    meaning: str


def layout(*fields: Field) -> data.StructLayout:
    return data.StructLayout({field.name: field.width for field in fields})


COMMAND_FIELDS = (
    Field("address", 12, "The LED; 0 is all. For Init, the first LED's address."),
    Field("replies", 12, "How many replies to deliver at most. With 0, no entry comes."),
    Field("instruction", 4, "What the LEDs are to do."),
    Field("crc", 1, "The command and its replies have a CRC. An Init always has."),
    Field("data", 24, "For Set_RGB: red, green and blue, from the high byte down."),
)
REPLY_FIELDS = (
    Field("data", 12, "What the LED says."),
    Field("address", 12, "The LED that says it."),
    Field("error", 3, "0 is good. Else the fault: 1 sync, 2 code, 3 length, 4 CRC."),
    Field("overrun", 1, "Replies just before this entry were lost, for lack of room."),
    Field("end", 1, "This is no reply, but the last entry of its command."),
    Field("timeout", 1, "With end: fewer replies came than expected, or time ran out."),
    Field("extra", 1, "With end: more replies came than expected, and were dropped."),
)

Command = layout(*COMMAND_FIELDS)
Reply = layout(*REPLY_FIELDS)
