import os
import sys

# The suite runs on every core already.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "campaign",
    settings.get_profile("quick"),
    max_examples=int(os.environ.get("CAMPAIGN_EXAMPLES", "2000")),
    derandomize=False,
)
settings.load_profile("quick")
# hypothesis mixes the numbers in any imported source file into its draws, and has no
# setting against it. Each edit, and each order of the tests, would draw other cases.
providers = sys.modules.get("hypothesis.internal.conjecture.providers")
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


def _forecaster_fixture(names):
    @pytest.fixture(params=names)
    def fixture(request):
        from tests.helpers import ANY_MAKERS

        return ANY_MAKERS[request.param]

    return fixture


# Each is a function from d, D, sp and the shared parameters to a forecaster.
make = _forecaster_fixture(["ar", "durbin", "hs", "sarima", "auto"])
make_automatic = _forecaster_fixture(["ar", "durbin", "hs", "auto"])
make_moment = _forecaster_fixture(["ar", "durbin", "hs"])
# This takes the shared parameters alone.
make_any = _forecaster_fixture(
    ["ar", "durbin", "hs", "sarima", "auto", "ensemble", "combined"]
)
