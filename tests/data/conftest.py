import pytest


@pytest.fixture
def csv(tmp_path):
    def csv(content):
        (tmp_path / "table.csv").write_text(content, encoding="utf-8")
        return tmp_path / "table.csv"

    return csv
