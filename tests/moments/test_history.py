import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from rollage_sktime._moments.history import History, scan


@given(
    st.sampled_from([5, 5000, 70_000]),
    st.lists(
        st.tuples(
            st.sampled_from([0, 1, 4096, 9000, 10**6]), st.sampled_from([1, 7, 5000])
        ),
        max_size=6,
    ),
)
def test_history_behaves_as_one_array(n, edits):
    rng = np.random.default_rng(0)
    plain = rng.standard_normal((n, 1))
    history = History.borrowing(plain, False, scan(plain)[0], plain)
    for back, extra in edits:
        position = max(0, len(plain) - back)
        new = rng.standard_normal((len(plain) - position + extra, 1))
        new[-1] = np.nan
        earlier, before = history, plain
        history, plain = (
            history.replaced(position, new),
            np.vstack([plain[:position], new]),
        )
        assert_array_equal(earlier.rows(0, earlier.length), before)
        assert_array_equal(
            history.rows(position // 2, history.length), plain[position // 2 :]
        )
        assert history.missing == np.isnan(plain).sum()
        assert history.stop == np.flatnonzero(~np.isnan(plain[:, 0]))[-1] + 1
    assert_array_equal(history.rows(0, history.length), plain)
