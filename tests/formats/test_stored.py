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
