import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the suite already runs on every core
os.environ["PYTHONWARNINGS"] = "error::RuntimeWarning"  # in the programs that tests start

import numpy as np
import pytest
from gnuradio.mimopilot.bindings import kernels
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(params=kernels.simd_paths())
def simd_path(request):
    before = kernels.simd_path()
    kernels.use_simd_path(request.param)
    yield request.param
    kernels.use_simd_path(before)
