import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data files."""
    folder = os.environ.get("EPIFRONT_DATA")
    if not folder:
        pytest.skip("EPIFRONT_DATA is not set")
    return Path(folder)


@pytest.fixture
def record_property(record_property):
    """The measured figures, as text for ``--junitxml``: arrays cannot pass between parallel workers."""
    return lambda name, value: record_property(name, str(value))
