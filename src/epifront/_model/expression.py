"""The expression language. Text is parsed against a fixed list into a tree, and is never run."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

from epifront._faults import InputError, nearest

LONGEST, DEEPEST = 10_000, 50

FUNCTIONS: dict[str, int | None] = {  # with the number of arguments; None is two or more
    **dict.fromkeys(("exp", "log", "sqrt", "sin", "cos", "tanh", "erf", "abs", "floor"), 1),
    **{"min": None, "max": None, "where": 3},
    **dict.fromkeys(("contact", "prevalence", "total", "zone_total", "all_groups", "baseline"), 1),
}
MEETINGS = ("contact", "prevalence")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
KEYWORDS = ("and", "or", "not")


@dataclass(frozen=True)
class Name:
    text: str


@dataclass(frozen=True)
class Operation:
    """An operator or function. ``neg`` is the unary minus."""

    name: str
    operands: tuple[Expression, ...]


Expression = float | Name | Operation


class Further(NamedTuple):
    """A function that a caller adds to the language. Its arguments may be dates, which become a ``Name``."""

    least: int
    most: int
    labelled: bool = False
    """Whether its first argument is a ``Name`` of any characters, such as a measure's, in quotes or not."""


_DATE = r"""["']?(\d{4}-\d\d-\d\d)["']?(?=\s*[,)])"""
_LABEL = r"""\s*(?:"([^"]*)"|'([^']*)'|([^,()"']*))"""
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d]\w*|\*\*|[<>=!]=|\S")
_BINDING = {
    "or": 1,
    "and": 2,
    "not": 3,
    **dict.fromkeys(COMPARISONS, 4),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "neg": 7,
    "^": 8,
}
_INSTEAD = {"=": "==", "&": "and", "|": "or", "!": "not", "×": "*", "·": "*", "−": "-", "if": "where(test, a, b)"}

_HINTS = {",": "write numbers as 1000 or 0.5", "%": "write a share as 0.6, and a remainder as a - b * floor(a / b)"}


def is_name(text: str) -> bool:
    return bool(re.fullmatch(r"[^\W\d]\w*", text)) and text not in KEYWORDS


def parse(value: float | str, further: Mapping[str, Further] | None = None) -> Expression:
    if not isinstance(value, str):
        try:
            return float(value)
        except OverflowError:
            raise InputError("is too large a number; give one below 1e308") from None
    if len(value) > LONGEST:
        raise InputError(f"the expression has {len(value):,} characters; keep it within {LONGEST:,}")
    if date := re.search(r"(?<![\w.])\d{4}([-/])\d\d?\1\d\d?(?![\w.])", re.sub(_DATE, "", value) if further else value):
        raise InputError(
            f"the date {date[0]} cannot stand in an expression; give days since the start, or start and end"
        )
    return _Parser(value, further or {}).whole()


class _Parser:
    def __init__(self, text: str, further: Mapping[str, Further]) -> None:
        self.text, self.further = text, further
        self.tokens = [("^" if found[0] == "**" else found[0], found.start()) for found in _TOKEN.finditer(text)]
        self.tokens.append(("", len(text)))
        self.position = 0

    @property
    def token(self) -> str:
        return self.tokens[self.position][0]

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1][0]

    def fail(self, problem: str) -> NoReturn:
        shown = self.text if len(self.text) <= 200 else self.text[:200] + "…"
        raise InputError(f'in "{shown.strip()}", {problem}')

    def unexpected(self, wanted: str) -> NoReturn:
        token, start = self.tokens[self.position]
        found = f'"{token}" at character {start + 1} is out of place' if token else "the text ends too soon"
        fix = f'write "{_INSTEAD[token]}"' if token in _INSTEAD else _HINTS.get(token, f"put {wanted} there")
        self.fail(f"{found}; {fix}")

    def whole(self) -> Expression:
        tree = self.expression(0, 0)
        if self.token:
            self.unexpected("an operator such as *")
        if _depth(tree) > 4 * DEEPEST:
            self.fail(f"more than {4 * DEEPEST} operations follow one another; name some parts as parameters")
        if _size(tree, {}) > 2 * LONGEST:  # the middle of a < b < c counts twice, and so doubles at each level
            self.fail("chains of comparisons stand within one another; name some of them as parameters")
        return tree

    def expression(self, binding: int, depth: int) -> Expression:
        if depth > DEEPEST:
            self.fail(f"terms are nested more than {DEEPEST} deep; name some of them as parameters")
        left, compared = self.operand(depth), None
        while self.token not in ("not", "neg") and _BINDING.get(self.token, 0) > binding:
            sign = self.take()
            right = self.expression(_BINDING[sign] - (sign == "^"), depth + 1)
            if sign in COMPARISONS and compared is not None:  # 1 < x < 2 reads as in mathematics
                left = Operation("and", (left, Operation(sign, (compared, right))))
            else:
                left = Operation(sign, (left, right))
            compared = right if sign in COMPARISONS else None
        return left

    def operand(self, depth: int) -> Expression:
        if self.token in ("-", "+", "not"):
            sign = self.take()
            inner = self.expression(_BINDING["not" if sign == "not" else "neg"], depth + 1)
            return inner if sign == "+" else Operation("neg" if sign == "-" else sign, (inner,))
        if self.token == "(":
            self.take()
            inner = self.expression(0, depth + 1)
            self.close()
            return inner
        if re.match(r"\.?[0-9]", self.token):
            return float(self.take())
        if not is_name(self.token):
            self.unexpected("a number or a name")
        name = self.take()
        return self.call(name, depth) if self.token == "(" else Name(name)

    def call(self, name: str, depth: int) -> Expression:
        if name in self.further:
            return self.further_call(name, self.further[name], depth)
        if name not in FUNCTIONS:
            fix = 'write "log"' if name == "ln" else nearest(name, [*self.further, *FUNCTIONS])
            self.fail(f'"{name}" is not a function; {fix}')
        operands: list[Expression] = []
        while not operands or self.token == ",":
            self.take()
            operands.append(self.expression(0, depth + 1))
        self.close()
        wanted = FUNCTIONS[name]
        if len(operands) != (wanted or max(2, len(operands))):
            self.fail(f"{name} has {len(operands)} argument{'s' * (len(operands) > 1)}; give {wanted or '2 or more'}")
        return Operation(name, tuple(operands))

    def further_call(self, name: str, form: Further, depth: int) -> Expression:
        operands: list[Expression] = []
        self.take()
        while self.token == "," if operands else self.token != ")":
            self.position += bool(operands)
            label = self.verbatim(_LABEL if form.labelled and not operands else _DATE)
            operands.append(self.expression(0, depth + 1) if label is None else label)
        self.close()
        if not form.least <= len(operands) <= form.most:
            wanted = " or ".join(map(str, range(form.least, form.most + 1)))
            self.fail(f"{name} has {len(operands)} argument{'s' * (len(operands) != 1)}; give {wanted}")
        return Operation(name, tuple(operands))

    def verbatim(self, pattern: str) -> Name | None:
        """Takes the text that matches here, whatever its tokens are."""
        if not (found := re.compile(pattern).match(self.text, self.tokens[self.position][1])):
            return None
        while self.tokens[self.position][1] < found.end():
            self.take()
        return Name(found[found.lastindex or 0].strip())

    def close(self) -> None:
        if self.token != ")":
            self.unexpected('an operator or ")"')
        self.take()


def _depth(tree: Expression) -> int:
    depth, level = 0, [tree]
    while level := list({id(b): b for a in level if isinstance(a, Operation) for b in a.operands}.values()):
        depth += 1
    return depth


def _size(tree: Expression, known: dict[int, int]) -> int:
    """Its nodes, as if none were shared."""
    if isinstance(tree, Operation) and id(tree) not in known:
        known[id(tree)] = 1 + sum(_size(operand, known) for operand in tree.operands)
    return known.get(id(tree), 1)


def walk(tree: Expression) -> Iterator[Expression]:
    """Each node once, from left to right."""
    waiting, seen = [tree], set()
    while waiting:
        if id(node := waiting.pop()) not in seen:
            seen.add(id(node))
            yield node
            if isinstance(node, Operation):
                waiting.extend(reversed(node.operands))


def names(tree: Expression) -> list[str]:
    return list(dict.fromkeys(node.text for node in walk(tree) if isinstance(node, Name)))


def calls(tree: Expression, *functions: str) -> list[Operation]:
    return [node for node in walk(tree) if isinstance(node, Operation) and node.name in functions]


def as_text(tree: Expression) -> str:
    """Text that parses to the same tree."""
    if not isinstance(tree, Operation):
        return tree.text if isinstance(tree, Name) else repr(tree)
    operands = [as_text(each) for each in tree.operands]
    if tree.name in ("neg", "not"):
        return f"({'-' if tree.name == 'neg' else 'not '}{operands[0]})"
    return f"({f' {tree.name} '.join(operands)})" if tree.name in _BINDING else f"{tree.name}({', '.join(operands)})"
