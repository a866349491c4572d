"""Bytes to text, for files as people save them."""

import codecs

from firmware_bridge.errors import BadInput


def decode(data: bytes, name: str) -> str:
    """Follows a byte-order mark; otherwise UTF-8, and failing that Windows-1252."""
    if codec := utf16_codec(data):
        try:
            return data.decode(codec)
        except UnicodeDecodeError:
            raise BadInput(name, "the UTF-16 text is cut short or damaged; save it again") from None
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def utf16_codec(data: bytes) -> str | None:
    """The codec for UTF-16 that has a byte-order mark, or that opens with plain ASCII."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = data[:16:2], data[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return None
