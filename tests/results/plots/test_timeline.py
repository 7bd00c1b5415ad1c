"""Long series are thinned without losing a peak or a dip."""

import numpy as np
import pandas as pd

from cosim.results.plots.timeline import thinned


def test_thinning_keeps_each_stretchs_extremes():
    random = np.random.default_rng(3)
    for size in random.integers(101, 5000, 20):
        values = random.standard_cauchy(size)
        values[random.integers(size, size=5)] = np.nan
        kept, step = thinned(values, 100)
        assert len(kept) <= 100
        stretches = pd.Series(values).groupby(np.arange(size) // int(2 * step))
        expected = stretches.agg(["min", "max"]).to_numpy()
        np.testing.assert_array_equal(np.sort(kept.reshape(-1, 2)), expected)
