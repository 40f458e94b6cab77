import shutil
from pathlib import Path

import pytest


@pytest.fixture
def v1(tmp_path):
    """A copy, since opening a database may change it."""
    return Path(shutil.copytree(Path(__file__).with_name("v1"), tmp_path / "v1"))
