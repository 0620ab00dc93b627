"""Where in its file each key of a scenario stands."""

from __future__ import annotations

import re
import tomllib
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from epifront._faults import Fault, InputError, Key

_PART = r"""(?:[\w-]+|"(?:[^"\\]|\\.)*"|'[^']*')"""
_DOTTED = rf"{_PART}(?:\s*\.\s*{_PART})*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]\]?\s*(?:#.*)?$")
_ENTRY = re.compile(rf"\s*({_DOTTED})\s*=")


@dataclass(frozen=True)
class Origin:
    file: Path
    lines: dict[Key, int] = field(default_factory=dict)
    overridden: tuple[Key, ...] = ()

    def place(self, error: InputError) -> InputError:
        """The same faults with their lines, in the order of the file."""
        return InputError(*map(self._placed, sorted(error.faults, key=lambda fault: self._line(fault.key))))

    def _line(self, key: Key) -> int:
        return next((self.lines[key[:end]] for end in range(len(key), 0, -1) if key[:end] in self.lines), 0)

    def _placed(self, fault: Fault) -> Fault:
        if fault.origin:
            return fault
        if any(fault.key[: len(key)] == key for key in self.overridden):
            return replace(fault, origin="--set")
        line = self._line(fault.key)
        return replace(fault, origin=self.file.name + f" line {line}" * bool(line))


def key_lines(text: str) -> dict[Key, int]:
    """The line of each table and key in valid TOML. What is inside a value has the line of its key."""
    lines: dict[Key, int] = {}
    table: Key = ()
    arrays: Counter[Key] = Counter()
    quoted = False
    for number, line in enumerate(text.split("\n"), 1):
        key: Key = ()
        if not quoted and (header := _HEADER.match(line)):
            table = ()
            for index, part in enumerate(parts := _parts(header[2]), 1):
                table += (part,)
                arrays[table] += header[1] == "[[" and index == len(parts)
                table += (arrays[table] - 1,) * bool(arrays[table])
            key = table
        elif not quoted and (entry := _ENTRY.match(line)):
            key = table + _parts(entry[1])
        for end in range(1, len(key) + 1):
            lines.setdefault(key[:end], number)
        quoted ^= (line.count('"""') + line.count("'''")) % 2 == 1
    return lines


def _parts(dotted: str) -> Key:
    try:
        table, parts = tomllib.loads(f"{dotted} = 0"), []
    except tomllib.TOMLDecodeError:
        return (dotted,)
    while isinstance(table, dict):
        parts.append(next(iter(table)))
        table = table[parts[-1]]
    return tuple(parts)
