"""The ids and names of places, people, groups or zones, and which of them a label means."""

from __future__ import annotations

import bisect
import functools
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from epifront._data.spelling import plain
from epifront._faults import InputError, closest, nearest

_WHOLE = re.compile(r"0*([0-9]+)(?:\.0+)?")
_FIGURES = re.compile(r"^-(?=\d)|\d+|[+<>≤≥]")
_MISSING = re.compile(r"#?n[/.]a\.?", re.IGNORECASE)  # which is not "NA", Naples
_NEIGHBOURS = 60
_LISTED = 8

_Lookup = dict[Hashable, tuple[int, ...]]


class Ids:
    """Distinct ids, which are text, each with a name. ``what`` is "place", "person", "group" or "zone"."""

    def __init__(self, ids: Sequence[str], names: Sequence[str] | None = None, what: str = "place") -> None:
        self.ids = tuple(map(str, ids))
        self.names = self.ids if names is None else tuple(map(str, names))
        self.what = what
        if len(self.names) != len(self.ids):
            raise InputError(f"there are {len(self.ids)} ids and {len(self.names)} names; give a name for each {what}")
        if len(set(self.ids)) < len(self.ids) or not all(map(str.strip, self.ids)):
            empty = [f"{what} {n} has no id; give it one" for n, each in enumerate(self.ids, 1) if not each.strip()]
            repeated = [
                f'"{each}" is listed {count} times; give each {what} an id of its own'
                for each, count in Counter(self.ids).items()
                if count > 1 and each.strip()
            ]
            raise InputError(*empty[:_LISTED], *repeated[:_LISTED])

    def __len__(self) -> int:
        return len(self.ids)

    def get(self, label: str | int) -> int | None:
        """The position of what a label means, or None. A label that could mean several is a fault."""
        found = self.meanings(label)
        if len(found) > 1:
            rivals = ", ".join(map(self.describe, found[:_LISTED])) + (", …" if len(found) > _LISTED else "")
            raise InputError(f'"{label}" could be any of {rivals}; give the exact id of one')
        return found[0] if found else None

    def find(self, label: str | int) -> int:
        """The position of what a label means."""
        found = self.get(label)
        if found is None:
            raise InputError(f'there is no {self.what} "{label}"; {self._hint(str(label))}')
        return found

    def meanings(self, label: str | int) -> tuple[int, ...]:
        """What fits a label best: by id, by the id's number, by name, or by name or id loosely spelled."""
        text = str(label)
        if (exact := self._by_id.get(text)) is not None:
            return (exact,)
        text = text.strip()
        if (number := _number(text)) and number in self._by_number:
            return self._by_number[number]
        if self.names is not self.ids and text in self._by_name:
            return self._by_name[text]
        loose = None if number else _loose(text)
        return (self._by_loose_name.get(loose) or self._by_loose_id.get(loose, ())) if loose else ()

    def describe(self, position: int) -> str:
        """The id in quotes, with the name if that differs."""
        name = self.names[position]
        return f'"{self.ids[position]}"' + (f" ({name})" if name != self.ids[position] else "")

    def _hint(self, label: str) -> str:
        """Only the labels that begin or end most like this one are compared with it."""
        near = []
        for step, ordered in self._ordered.items():
            at = bisect.bisect(ordered, (label.casefold()[::step], ""))
            near += [each for _, each in ordered[max(0, at - _NEIGHBOURS) : at + _NEIGHBOURS]]
        close = closest(label, near)
        return nearest(label, [close] if close else self.ids[:20])

    @functools.cached_property
    def _ordered(self) -> dict[int, list[tuple[str, str]]]:
        labels = dict.fromkeys(self.ids + self.names)
        return {step: sorted((each.casefold()[::step], each) for each in labels) for step in (1, -1)}

    @functools.cached_property
    def _by_id(self) -> dict[str, int]:
        return {each: position for position, each in enumerate(self.ids)}

    @functools.cached_property
    def _by_number(self) -> _Lookup:
        return _lookup(map(_number, self.ids))

    @functools.cached_property
    def _by_name(self) -> _Lookup:
        return _lookup(self.names)

    @functools.cached_property
    def _by_loose_name(self) -> _Lookup:
        return _lookup(map(_loose, self.names))

    @functools.cached_property
    def _by_loose_id(self) -> _Lookup:
        return {} if self.names is self.ids else _lookup(map(_loose, self.ids))


class Counted(Ids):
    """0, 1, 2 and so on. Few runs need a million of them as text."""

    def __init__(self, count: int, what: str) -> None:
        self._count, self.what = count, what

    def __len__(self) -> int:
        return self._count

    @functools.cached_property
    def ids(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(map(str, range(self._count)))

    @functools.cached_property
    def names(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.ids


def _lookup(keys: Iterable[Hashable]) -> _Lookup:
    found: dict[Hashable, list[int]] = {}
    for position, key in enumerate(keys):
        if key:
            found.setdefault(key, []).append(position)
    return {key: tuple(positions) for key, positions in found.items()}


def _number(label: str) -> str | None:
    whole = _WHOLE.fullmatch(label)
    return whole[1] if whole else None


def _loose(label: str) -> tuple[str, ...] | None:
    """Figures and their signs still count, so that the ages "1-4" are not "14", nor "<5" ">5"."""
    letters = None if label.isdecimal() or _MISSING.fullmatch(label) else plain(label)
    return (letters, *_FIGURES.findall(label)) if letters else None
