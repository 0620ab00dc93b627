import warnings

import pytest

import epifront


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings(action="ignore", category=epifront.ResultWarning):
        yield
