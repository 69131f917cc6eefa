"""RV, BPV, RQ and semivariances of 380 assets x 3,524 days x 78 returns, against NumPy."""

import numpy as np
import pandas as pd

from harlearn._schema.day_matrix import day_columns
from harlearn.measures import RealizedMeasures
from tests.benchmarks.timing import best_time, report

DAYS, ASSETS, N = 3524, 380, 78


def with_numpy(r):
    squares, sizes = r * r, np.abs(r)
    rv = squares.sum(axis=2)
    rises = np.where(r > 0, squares, 0).sum(axis=2)
    bpv = np.pi / 2 * N / (N - 1) * (sizes[..., 1:] * sizes[..., :-1]).sum(axis=2)
    return np.stack([rv, bpv, N / 3 * (squares * squares).sum(axis=2), rises, rv - rises], axis=2)


def main():
    cube = np.random.default_rng(0).normal(0, 1e-3, (DAYS, ASSETS, N))
    columns = day_columns([f"A{i}" for i in range(ASSETS)], [str(i) for i in range(N)])
    measures = RealizedMeasures(["rv", "bpv", "rq", "rs_pos", "rs_neg"])
    expected = with_numpy(cube).reshape(DAYS, -1)
    numpy_time = best_time(lambda: with_numpy(cube))
    for order, dtype in [("C", "float64"), ("F", "float64"), ("C", "float32"), ("F", "float32")]:
        values = np.asarray(cube.reshape(DAYS, -1), dtype, order)
        frame = pd.DataFrame(values, columns=columns, copy=False)
        np.testing.assert_allclose(measures.transform(frame), expected, rtol=1e-5)
        ours = best_time(lambda frame=frame: measures.transform(frame), repeats=7)
        what = f"five measures, {dtype} in {order} order"
        report(what, ours, "vectorised NumPy in float64", numpy_time)
        report(what, ours, "one sum", best_time(values.sum, repeats=7))


if __name__ == "__main__":
    main()
