"""Turn the bytes of a user's file into text."""

import codecs


def decode(raw: bytes) -> str:
    """The text of a file as Notepad or a spreadsheet saved it."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
