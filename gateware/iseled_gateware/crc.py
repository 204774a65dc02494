"""The CRCs of the link and of the line, as hardware."""

from amaranth import Module, ResetInserter, Value
from amaranth.lib import crc

from iseled.protocol import line

LINK_CRC = crc.catalog.CRC16_GENIBUS(data_width=8)


def line_crc(frame: line.FrameFormat) -> crc.Parameters:
    ones = (1 << frame.crc_width) - 1
    algorithm = crc.Algorithm(
        crc_width=frame.crc_width,
        polynomial=frame.crc_polynomial,
        initial_crc=ones,
        reflect_input=False,
        reflect_output=False,
        xor_output=ones,
    )
    return algorithm(data_width=line.SYMBOL_BITS)


def add_crc(m: Module, parameters: crc.Parameters, *, restart: Value) -> crc.Processor:
    """Restarts by reset, which is free, where the processor's `start` costs a multiplexer."""
    processor = parameters.create()
    m.submodules.crc = ResetInserter(restart)(processor)
    return processor
