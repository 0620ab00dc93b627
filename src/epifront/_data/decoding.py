"""The text of a file, in whichever encoding it was saved."""

from __future__ import annotations

import codecs
import re
import unicodedata

UNREADABLE = "\ufffd"
"""Stands for characters whose encoding cannot be told."""

_MARKED = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
_INVISIBLE = re.compile(r"[\x00\x1a\u200b\u200e\u200f\ufeff]|\x1b\[[0-9;]*m")
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")


def decode(data: bytes) -> str | None:
    """The text, with composed accents and plain line ends; None if the bytes are not text."""
    text = _characters(data)
    if len(_CONTROL.findall(text[:4096])) > len(text[:4096]) / 100:
        return None
    if not text.isascii() or any(mark in text for mark in "\x00\x1a\x1b"):
        text = _INVISIBLE.sub("", text)
    return unicodedata.normalize("NFC", re.sub(r"\r\r*\n|\r", "\n", text) if "\r" in text else text)


def _characters(data: bytes) -> str:
    for marks, encoding in _MARKED:
        if data.startswith(marks):
            return data.decode(encoding, errors="replace")
    even, odd = data[0:4096:2], data[1:4096:2]
    if abs(odd.count(0) - even.count(0)) > len(even) / 2:
        return data.decode("utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        western = data.decode("cp1252", errors="replace")
    # Western words have lone accents. Runs of them mean another script, whose code page cannot be told.
    if re.search(r"[^\x00-\x7f\xa0]{4}", western):
        return data.decode("ascii", errors="replace")
    return western
