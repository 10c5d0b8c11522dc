import shutil

import pytest

from tests.support import EXAMPLES


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A copy of the example study, with a comment of the user's and few draws."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLES / "insurer.csv", tmp_path)
    text = (EXAMPLES / "study.toml").read_text().replace("50000", "2000")
    (path := tmp_path / "study.toml").write_text(text.replace("[lines.Motor]", "# Agreed with claims\n[lines.Motor]"))
    return path
