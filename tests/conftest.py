import os

# The tests run one per core.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


@pytest.fixture
def as_large(monkeypatch):
    """Has even a small mesh searched in layers, polished, and solved between anchors."""
    monkeypatch.setattr("fem_resonance.solve.effort._LARGE", 0)
