import numpy as np

import rollage_sktime as rs
from tests.helpers import arma


def test_superfluous_coefficients_stay_small():
    """Without the ridge, common factors take the mean of these norms to 4.7."""
    fits = [
        rs.DurbinARMAForecaster(12, 12).fit(arma(10_000, seed=seed))
        for seed in range(8)
    ]
    assert np.mean([np.linalg.norm(np.r_[f.ar_, f.ma_]) for f in fits]) < 3
