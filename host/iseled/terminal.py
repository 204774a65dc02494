"""Makes text safe to print: whatever a user's file holds, and whatever the console can show."""

import codecs
import io
import sys
import unicodedata

# Controls, invisible formatting such as a change of writing direction, and line breaks.
_ESCAPED_CATEGORIES = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_JOINERS = "\u200c\u200d"  # Persian, Indic scripts and emoji are spelt with these.
_PLAIN = {"µ": "u", "×": "x", "…": "...", "°": "", "±": "+/-", "→": "->", "–": "-", "Ω": "ohm"}


def printable(text: str, *, keep: str = "") -> str:
    """`text` with its control characters spelt out, as in `\\x1b`, but for those in `keep`."""
    if text.isprintable():
        return text
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in _ESCAPED_CATEGORIES
        and character not in keep + _JOINERS
        else character
        for character in text
    )


def tolerate_any_encoding() -> None:
    """From here on, a character that the console lacks is printed in a plainer form."""
    codecs.register_error("iseled_plain", _plainer)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            if codecs.lookup(stream.encoding).name == "ascii":
                codecs.register(_ascii_by_another_name)
                stream.reconfigure(encoding="iseled_ascii")
            stream.reconfigure(errors="iseled_plain")


def _plainer(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    return _PLAIN.get(character, ascii(character)[1:-1]), error.start + 1


def _ascii_by_another_name(name: str) -> codecs.CodecInfo | None:
    """Click takes a stream in ASCII for a mistake, and would write UTF-8 to it."""
    if name != "iseled_ascii":
        return None
    real = codecs.lookup("ascii")
    return codecs.CodecInfo(
        real.encode,
        real.decode,
        incrementalencoder=real.incrementalencoder,
        incrementaldecoder=real.incrementaldecoder,
        name=name,
    )
