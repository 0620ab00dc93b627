import gc
import os
import zlib
from collections import Counter
from pathlib import Path

import pytest


def pytest_collection_modifyitems(items):
    gc.freeze()  # all that is imported by now stays, and need not be searched again and again
    gc.set_threshold(20_000)
    if os.environ.get("EPIFRONT_SLOW"):
        return
    seen = Counter()
    for item in sorted(items, key=lambda item: zlib.crc32(item.name.encode())):
        if slow := item.get_closest_marker("slow"):
            seen[item.function] += 1
            if seen[item.function] > slow.kwargs.get("but", 0):
                item.add_marker(pytest.mark.skip(reason="EPIFRONT_SLOW is not set"))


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
