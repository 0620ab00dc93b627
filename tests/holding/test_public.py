"""What is public works for ever, so nothing in public.txt may go or change.

After adding something, list it: python tests/holding/test_public.py
"""

import inspect
import re
from pathlib import Path

import typer.main

import epifront
from epifront import closed_forms
from epifront._api.fitting import Fit
from epifront._api.forecasting import Backtest
from epifront._cli.common import app
from epifront._decide.plan.planned import Planned
from epifront._scenario.forms import Section
from epifront._theory.analysis import Analysis
from epifront._theory.travel_answer import TravelLimits

LISTED = Path(__file__).with_name("public.txt")
ANSWERS = {"fit": Fit, "backtest": Backtest, "plan": Planned, "analyze": Analysis, "travel_limits": TravelLimits}


def arguments(name, function):
    """A line for each, so that a new one changes no other line."""
    for position, each in enumerate(inspect.signature(function).parameters.values(), 1):
        default = "required" if each.default is each.empty else f"default {each.default!r}"
        place = f"at {position}" if each.kind < each.VAR_POSITIONAL else each.kind.description
        if each.name[0] != "_" and each.name != "self":
            yield f"{name}({each.name}): {place}" + f", {default}" * ("variadic" not in place)


def members(name, kind):
    if issubclass(kind, Section):
        yield from (line.replace("default <factory>", "optional") for line in arguments(name, kind))
        return
    for each in {*vars(kind), *inspect.get_annotations(kind), *re.findall(r"\bself\.(\w+)", inspect.getsource(kind))}:
        if each[0] != "_":
            yield f"{name}.{each}"
            if inspect.isfunction(method := getattr(kind, each, None)):
                yield from arguments(f"{name}.{each}", method)


def in_python():
    for module in (epifront, closed_forms):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if inspect.isclass(value):
                yield from members(name, value)
            elif callable(value):
                yield from arguments(name, value)
    for function, kind in ANSWERS.items():
        yield from members(f"epifront.{function}()", kind)
    for kind in Section.__subclasses__():
        if kind.__name__ not in epifront.__all__:
            yield from members(f"scenario table {kind.__name__}", kind)


def commands():
    group = typer.main.get_command(app)
    for name, command in {"epifront": group, **{f"epifront {n}": each for n, each in group.commands.items()}}.items():
        yield name
        for position, each in enumerate(command.params, 1):
            default = "required" if each.required else f"default {each.default}".replace("\\", "/")
            kind = "flag" if getattr(each, "is_flag", False) else "repeated" if each.multiple else "value"
            is_option = each.param_type_name == "option"
            for flag in [*each.opts, *each.secondary_opts] if is_option else [f"argument {position}"]:
                yield f"{name} {flag}: {kind}, {default}"


def public():
    return {*in_python(), *commands()}


def test_nothing_public_has_gone_or_changed():
    assert sorted(set(LISTED.read_text(encoding="utf-8").splitlines()) - public()) == []


def test_all_that_is_public_is_listed():
    assert sorted(public() - set(LISTED.read_text(encoding="utf-8").splitlines())) == [], __doc__


if __name__ == "__main__":
    LISTED.write_text("".join(f"{line}\n" for line in sorted(public())), encoding="utf-8")
