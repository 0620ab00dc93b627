"""A scenario and its result, as each version of the format stored them, still open and still agree."""

import json
from pathlib import Path

import pytest
import xarray as xr

import epifront

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/scenario.toml"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_result_is_reproduced_from_its_file_and_from_its_record(folder, tmp_path):
    stored = xr.load_dataset(folder / "result.nc")
    assert stored.attrs["format_version"] == int(folder.name)
    for scenario in (folder / "scenario.toml", json.loads(stored.attrs["scenario"])):
        xr.testing.assert_allclose(epifront.simulate(scenario)[list(stored)], stored, rtol=1e-2, atol=1e-2)
    epifront.report(stored, tmp_path / "report.html")
    assert "closure" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_ensemble_opens_with_its_scenario(folder, tmp_path):
    stored = xr.load_dataset(folder / "towns.nc")
    assert stored["I"].dims == ("run", "time", "group", "place")
    assert list(stored["place"].values) == ["001", "NA", "Lodi"]
    for source in (folder / "towns.toml", stored):
        assert epifront.analyze(source).r0 == pytest.approx(2)
    epifront.report(stored, tmp_path / "report.html")
    assert "Lodi" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::epifront.ResultWarning")
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_study_still_gives_its_fit_sweep_and_plan(folder):
    study, fitted = folder / "study/study.toml", epifront.load(folder / "study/fitted.toml")
    assert epifront.fit(study, draws=0).parameters["beta"]["best"] == pytest.approx(fitted.parameters["beta"], rel=1e-3)
    assert epifront.sweep(study)["gamma"].values.tolist() == [0.1, 0.2, 0.25]
    planned = epifront.simulate(epifront.plan(epifront.load(study, set={"beta": 0.4})).scenario)
    assert planned["I"].max() == pytest.approx(8000, rel=0.02)


@pytest.mark.filterwarnings("ignore::epifront.ResultWarning")
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_fit_still_draws_from_its_posterior(folder):
    fitted = folder / "study/fitted.toml"
    assert xr.load_dataset(folder / "study/posterior.nc", group="posterior")["beta"].mean() == pytest.approx(0.4, 1e-2)
    compared = epifront.compare({"fitted": fitted, "stricter": epifront.load(fitted, set={"cut": 0.3})}, draws=20)
    low, high = compared["difference"].sel(scenario="stricter", outcome="infections", statistic=["low", "high"]).values
    assert low < high < 0
