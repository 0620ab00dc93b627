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
