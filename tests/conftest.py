import shutil

import pytest
from hypothesis import HealthCheck, settings

from support import STORED

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def stored_run(tmp_path):
    """A copy of the run folder that was stored at format version 1."""
    return shutil.copytree(STORED / "v1" / "run", tmp_path / "moved")
