"""Spoils expressions, scenario files and tables at random. Only a result or an InputError may come out.

For a longer search than the tests make: PYTHONPATH=tests python -m holding.fuzzing SECONDS [FIRST_SEED [TARGET...]]
"""

import contextlib
import io
import itertools
import random
import re
import sys
import tempfile
import time
import tomllib
import traceback
import warnings
from pathlib import Path

import openpyxl
from holding.study import STUDY, write_study
from scenario.samples import sir
from scenario.test_fuzz import ODD, keys, with_value

import epifront
from epifront._data.counts import read_counts
from epifront._data.tables import read_table
from epifront._model.expression import FUNCTIONS, as_text, parse

ATOMS = ["0", "1", "2.5", "1e308", "1e-320", "1e999", "t", "I", "S", "N", "gamma", "pi", "weekday", "x", "population"]
SIGNS = ["+", "-", "*", "/", "^", "**", "<", ">=", "==", "!=", "and", "or"]
SCRAPS = [*"()[]{},;.=\"'#-+:/\\ \t\n\r\0²٣é%", "not", "nan", "inf", "1e400", "9" * 30, "2020-02-30", "\ufeff", '"""']
CELLS = ["", "NA", "-1", "1,5", "1.000,5", "1e999", "9" * 400, "2020-W53", "0001-01-01", "9999-12-31", "31/12/20", "²"]
TABLES = [
    "date,location,value\n" + "".join(f"2020-03-{d:02},{p},{d * d}\n" for d in range(1, 9) for p in ("A", "B")),
    "Province/State,Country/Region,Lat,Long,1/22/20,1/23/20,1/24/20\n,A,1.5,2,0,1,3\nx,B,3,4,2,2,9\ny,B,3,4,0,2,4\n",
    "Cases by week\n\nyear;week;A;B\n2020;51;1,5;2\n2020;52;3;4\n2020;53;5;6\n2021;1;7;8\n",
    "day\tvalue\n1\t3\n2\t8\n3\t26\n4\t76\n",
    'id,onset,location\n1,03/01/2020,"A"\n2,15/01/2020,B\n3,15/01/2020,B\n4,,A\n',
]
MORE = {
    "observations": [
        {"file": "counts.csv", "of": "infection", "column": "value", "time": "date", "select": {"place": "=1+1"}}
        | {"reported": "cut", "delay": {"mean": 2, "sd": 1}, "weekday": True, "cumulative": False, "every": 1}
        | {"start": "2020-01-03", "end": 20, "noise": "normal", "spread": 2, "where": ["=1+1"], "groups": ["=1+1"]}
    ],
    "fit": {
        "beta": {"low": 0.05, "high": 0.2, "every": 14, "wander": 0.1},
        "gamma": {"prior": "lognormal", "median": 0.2, "sd": 0.3},
        "cut": {"prior": "beta", "mean": 0.3, "sd": 0.1},
    },
    "sweep": {"vary": {"beta": {"low": 0.1, "high": 1, "log": True}, "initial.I": "1:3"}, "samples": 8},
    "plan": {"choose": {"cut": {"values": [0.1, 0.2]}}, "minimize": "cumulative(infection)", "budget": 100}
    | {"trade_off": ["cut", "peak(I)"], "one_of": ["=1+1"], "subject_to": "final(R) < 9000"},
}


def spoilt(text, chance, scraps=SCRAPS):
    """With a few of its words and marks dropped, repeated, or replaced."""
    parts = re.findall(r"\w+|\W", text)
    for _ in range(chance.choice([1, 1, 1, 2, 4])):
        at = chance.randrange(len(parts) + 1)
        new = chance.choice([[], [chance.choice(scraps)], [chance.choice(parts or scraps)], parts[at : at + 9] * 2])
        parts[at : at + chance.choice([0, 1, 1, 5])] = new
    return "".join(parts)


def drawn_expression(chance, depth=4):
    if depth == 0 or chance.random() < 0.2:
        return chance.choice(["", "", "", "-"]) + chance.choice(ATOMS)
    if chance.random() < 0.6:
        text = f" {chance.choice(SIGNS)} ".join(drawn_expression(chance, depth - 1) for _ in range(2))
        return chance.choice(["{}", "({})", "(not {})"]).format(text)
    name = chance.choice(list(FUNCTIONS))
    return f"{name}({', '.join(drawn_expression(chance, depth - 1) for _ in range(FUNCTIONS[name] or 2))})"


def expression(chance):
    text = drawn_expression(chance, chance.randint(1, 4))
    text = spoilt(text, chance) if chance.random() < 0.5 else text
    tree = parse(text)
    assert "inf" in as_text(tree) or parse(as_text(tree)) == tree
    places = [
        sir(parameters={"beta": text, "gamma": 0.1}),
        sir(model={"flows": {"infection": f"S -> I: {text}", "recovery": "I -> R: gamma"}}),
        sir({"when": text, "scale": {"beta": text}}),
        sir(initial={"I": text}),
        sir(sweep={"vary": {"beta": [0, 1]}, "outcomes": [f"peak({text})", text]}),
    ]
    epifront.check(chance.choice(places))


def scenario_text(chance):
    Path("spoilt.toml").write_text(spoilt(STUDY, chance, SCRAPS + ATOMS), encoding="utf-8")
    Path("heir.toml").write_text('extends = "spoilt.toml"\nparameters.cut = 0.3\n')
    epifront.check(chance.choice(["spoilt.toml", "heir.toml"]))


def scenario_value(chance):
    """A value of a study's own sections is odd, in a scenario that stands alone or extends another."""
    study, section = tomllib.loads(STUDY), chance.choice([*MORE, "extends"])
    if section == "extends":
        scenario = {"extends": "study.toml", (name := chance.choice(list(study))): study[name]}
        key = chance.choice(list(keys(scenario)))
    else:
        kept = ("observations", "fit") if section in ("observations", "fit") else (section,)
        source = chance.choice([study, MORE])
        scenario = {name: study[name] for name in study if name not in MORE} | {name: source[name] for name in kept}
        key = chance.choice([key for key in keys(scenario) if key[0] == section])
    epifront.check(with_value(scenario, key, chance.choice(ODD)))


def spoilt_table(chance):
    text = chance.choice(TABLES)
    if chance.random() < 0.5:
        cells = re.split(r"([,;\t\n])", text)
        cells[2 * chance.randrange(len(cells) // 2)] = chance.choice(CELLS)
        text = "".join(cells)
    else:
        text = spoilt(text, chance, SCRAPS + CELLS)
    data = bytearray(text.encode(chance.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace"))
    if chance.random() < 0.05:
        book = openpyxl.Workbook()
        for line in re.sub(r"[\x00-\x08\r]", "", text).split("\n"):
            book.active.append([int(cell) if re.fullmatch("[0-9]{1,9}", cell) else cell for cell in line.split(",")])
        book.save(stream := io.BytesIO())
        data = bytearray(stream.getvalue())
    if data and chance.random() < 0.15:
        data[chance.randrange(len(data))] = chance.randrange(256)
    (path := Path("spoilt.csv")).write_bytes(data)
    return path


def table(chance):
    read = read_table(spoilt_table(chance), expect=chance.choice([(), ("value",)]))
    for column, way in itertools.product(read.columns, (read.text, read.numbers, read.dates)):
        with contextlib.suppress(epifront.InputError):
            assert len(way(column)) == len(read)


def counts(chance):
    choices = {"by": ["location"], "every": 7, "select": {"Country/Region": "B"}, "column": "A + B", "year_zero": 2020}
    found = read_counts(spoilt_table(chance), **{key: each for key, each in choices.items() if chance.random() < 0.2})
    assert len(found.values) == len(found.times)


TARGETS = {each.__name__: each for each in (expression, scenario_text, scenario_value, table, counts)}


def trial(target, seed):
    """Says "accepted" or "refused", or else gives the crash. The current folder must hold the study."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            TARGETS[target](random.Random(seed))
    except epifront.InputError as error:
        return "refused" if error.faults and all(fault.message for fault in error.faults) else "refused without a word"
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        last = [frame for frame in frames if "epifront" in Path(frame.filename).parts] or frames
        return f"{type(error).__name__} at {last[-1].filename}:{last[-1].lineno}\n    {error!s:.200}"
    return "accepted"


if __name__ == "__main__":
    seconds, first, seen = float(sys.argv[1]), int([*sys.argv, 1000][2]), set()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_study(Path())
        for target in (targets := sys.argv[3:] or list(TARGETS)):
            start, found = time.process_time(), []
            while time.process_time() - start < seconds / len(targets):
                found.append(outcome := trial(target, seed := first + len(found)))
                if outcome not in ("accepted", "refused") and outcome.split("\n")[0] not in seen:
                    seen.add(outcome.split("\n")[0])
                    print(f"{target}, seed {seed}: {outcome}", flush=True)
            print(f"{target}: {len(found)} tried, {found.count('accepted')} accepted, {found.count('refused')} refused")
