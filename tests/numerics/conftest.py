import pytest


@pytest.fixture
def record_property(record_property):
    """The measured figures, as text for ``--junitxml``: arrays cannot pass between parallel workers."""
    return lambda name, value: record_property(name, str(value))
