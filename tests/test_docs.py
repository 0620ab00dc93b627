"""Every example in the README and the docs runs."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import epifront
from epifront._cli.common import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, text in enumerate(re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    ]


@pytest.mark.parametrize("text", blocks("toml"))
def test_a_scenario_runs_without_warnings_and_has_an_epidemic(text):
    result = epifront.simulate(tomllib.loads(text))
    infectious = result["total"].sel(compartment="I").values
    assert result.attrs["warnings"] == "[]"
    assert np.isfinite(infectious).all()
    assert infectious.max() > 2 * infectious[0]


@pytest.mark.parametrize("text", blocks("python"))
def test_a_program_runs_and_leaves_the_files_it_names(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "src/epifront/examples/italy.toml", tmp_path)
    exec(text, {})
    names = re.findall(r'"(\w+\.(?:png|html))"', text)
    assert names or "assert" in text or "print" in text
    assert all((tmp_path / name).stat().st_size > 10_000 for name in names)


@pytest.mark.parametrize("text", blocks("sh"))
def test_commands_succeed(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for program, *arguments in (shlex.split(line, comments=True) for line in text.splitlines()):
        if program == "make":
            assert arguments[0] in targets
        else:
            done = CliRunner().invoke(app, arguments, catch_exceptions=False)
            assert (program, done.exit_code) == ("epifront", 0), done.output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_demo_reaches_the_well_mixed_final_size_in_the_north(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "epifront", "run", "italy"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    folder = tmp_path / "results" / "italy"
    assert sorted(path.name for path in folder.iterdir()) == ["report.html", "result.nc", "totals.csv"]
    assert (folder / "report.html").stat().st_size < 15e6
    with xr.open_dataset(folder / "result.nc") as result:
        people = result["total"].sum("compartment").values
        north = result["attack_rate"].where(result["y"] > result["outbreak_y"].item())
        assert people == pytest.approx(people[0], rel=1e-12)
        assert float(north.median()) == pytest.approx(0.89264, rel=1e-4)  # z = 1 − exp(−2.5 z)
