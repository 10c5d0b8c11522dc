import pytest

from tests.movement.closes import Desk


@pytest.fixture
def close(tmp_path):
    return Desk(tmp_path)
