"""Just past each limit that the docs state comes a refusal, which gives that limit."""

import re
from pathlib import Path

import pytest
from scenario.samples import refusal, sir

PAGE = Path(__file__).parents[2] / "docs/limits.md"


def test_past_each_limit_comes_a_refusal_under_a_cap_on_memory_and_time(apart):
    section = PAGE.read_text(encoding="utf-8").partition("## Sizes")[2].partition("\n## ")[0]
    stated = dict(re.findall(r"^\| (.+?) \| (.+?) \|", section, re.MULTILINE)[1:])
    said = apart("past_limits.py")
    assert said.keys() == stated.keys()
    for name, limit in stated.items():
        assert re.search(rf"\b{limit.replace(',', ',?')}\b", said[name]), (name, said[name])
        assert "; " in said[name], name


def with_parameters(**parameters):
    return sir(parameters={"gamma": 0.1} | parameters)


def test_chained_comparisons_cannot_double_an_expression_at_each_level():
    assert "chains of comparisons" in refusal(with_parameters(beta="0 < (" * 24 + "t" + ") < 1" * 24))


def test_a_long_chain_of_long_expressions_is_refused():
    chain = {f"p{k}": f"p{k + 1}" + " + 0" * 190 for k in range(50)}
    assert "too long a chain" in refusal(with_parameters(beta="p0", p50=1, **chain))


def test_thousands_of_unknown_names_are_all_listed_and_the_first_get_a_hint():
    said = refusal(with_parameters(beta=1, **{f"rate_{k}": f"rat_{k}" for k in range(1000)}))
    assert said.startswith("1000 faults")
    assert 0 < said.count("did you mean") <= 50


@pytest.mark.parametrize("section", ["parameters", "plan"])
def test_a_table_that_holds_itself_is_refused(section):
    table = {}
    table["beta"] = table
    assert "nested too deeply" in refusal(sir(**{section: table}))
