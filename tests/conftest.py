import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a new file, and give its path."""

    def write(content, name="claims.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def own_registry(monkeypatch):
    """Whatever the test registers is forgotten after it."""
    from runoff.methods import registry

    monkeypatch.setattr(registry, "_METHODS", dict(registry._METHODS))


@pytest.fixture(scope="session")
def schedule_p():
    import pandas as pd

    from tests.support import outside

    return pd.read_parquet(outside("data/schedule_p_to_2007.parquet"))


@pytest.fixture(scope="session")
def books_665(schedule_p):
    recent = schedule_p[schedule_p.origin >= 1998]
    return recent[recent.groupby(["line", "company"]).paid.transform("size") == 55]
