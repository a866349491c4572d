"""Bytes to text, for files as people save them."""

import codecs
import re

from firmware_bridge.errors import BadInput

_STRAY_BYTE = re.compile("[\udc80-\udcff]")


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
        text = data.decode("utf-8-sig", errors="surrogateescape")
    # UTF-8 with a few bytes pasted in from elsewhere is still UTF-8.
    strays = len(_STRAY_BYTE.findall(text))
    if len(text) - len(text.encode("ascii", errors="ignore")) > 2 * strays:
        return _STRAY_BYTE.sub(lambda m: _western(m[0].encode(errors="surrogateescape")), text)
    return _western(data.removeprefix(codecs.BOM_UTF8))


def _western(data: bytes) -> str:
    return data.decode("cp1252", errors="replace")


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
