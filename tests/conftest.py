import os

import pytest
from hypothesis import HealthCheck, settings

# Tests run side by side, one a core. This has to be set before numpy and polars are imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("POLARS_MAX_THREADS", "1")

pytest.register_assert_rewrite("tests.support")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def project(tmp_path, monkeypatch):
    from tests.support.project import Project

    monkeypatch.chdir(tmp_path)
    return Project(tmp_path)
