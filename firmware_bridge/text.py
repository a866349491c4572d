"""Bytes to text, for files as people save them."""

import codecs

from firmware_bridge.errors import BadInput


def decode(data: bytes, name: str) -> str:
    """Follows a byte-order mark; otherwise UTF-8, and failing that Windows-1252."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        try:
            return data.decode("utf-16")
        except UnicodeDecodeError:
            raise BadInput(name, "the UTF-16 text is cut short or damaged; save it again") from None
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
