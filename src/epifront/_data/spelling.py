"""Names as people type them: in any case, with or without accents, spaces and hyphens."""

from __future__ import annotations

import unicodedata

from anyascii import anyascii

_LATIN = (range(0x370), range(0x1E00, 0x1F00))


class _Letters(dict[int, str]):
    """A table for ``str.translate`` that fills itself as letters are met."""

    def __missing__(self, code: int) -> str:
        letter = chr(code)
        if unicodedata.combining(letter) or unicodedata.category(letter)[0] not in "LMN":
            letter = ""
        elif any(code in block for block in _LATIN):
            letter = "".join(filter(str.isalnum, anyascii(letter))).lower()
        self[code] = letter
        return letter


_LETTERS = _Letters()


def plain(name: str) -> str:
    """The form in which names are compared. Other scripts stay: in Latin letters, distinct names would merge."""
    return unicodedata.normalize("NFKD", name).casefold().translate(_LETTERS)
