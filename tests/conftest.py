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
