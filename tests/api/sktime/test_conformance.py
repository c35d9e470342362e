import doctest
import subprocess
import sys

import pytest
from sktime.utils.estimator_checks import _get_test_names_for_obj, check_estimator

import rollage_sktime as rs

ESTIMATORS = [
    name for name in rs.__all__ if name.endswith(("Forecaster", "Selector", "Search"))
]
# Every forecaster has the same base class, which these check in the least time.
QUICK = ("RollageARForecaster", "DurbinARMAForecaster", "RollageOrderSelector")
SHARDS = 4


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("shard", range(SHARDS))
@pytest.mark.parametrize(
    "name",
    [x if x in QUICK else pytest.param(x, marks=pytest.mark.slow) for x in ESTIMATORS],
)
@pytest.mark.skpro
def test_sktime_s_checks_pass(name, shard):
    """The shards together are every check, and spread over the cores."""
    estimator = getattr(rs, name)
    checks = sorted(_get_test_names_for_obj(estimator))[shard::SHARDS]
    results = check_estimator(estimator, tests_to_run=checks, verbose=False)
    assert results
    assert {key: value for key, value in results.items() if value != "PASSED"} == {}


@pytest.mark.parametrize("name", rs.__all__)
def test_every_public_name_has_an_example_that_runs(name):
    test = doctest.DocTestParser().get_doctest(
        getattr(rs, name).__doc__, {}, name, None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_parameter_is_documented(name):
    estimator = getattr(rs, name)
    lines = [
        line.split(" : ")[0] for line in estimator.__doc__.splitlines() if " : " in line
    ]
    documented = {word.strip() for line in lines for word in line.split(",")}
    assert documented == set(estimator.get_param_names())


def test_sktime_loads_only_with_an_estimator():
    code = "import sys, rollage_sktime; print({'sktime', 'pandas'} & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).strip()
        == "set()"
    )
