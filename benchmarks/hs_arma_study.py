"""The HS-ARMA paper's studies beside its figures, "auto" and a peer."""

import argparse
import warnings

import numpy as np

import rollage_sktime as rs
from benchmarks import peers
from benchmarks.common import (
    ARMA32,
    coefficient_error,
    hardware,
    print_table,
    simulate,
    uniform_arma,
)

PENALTIES = (0.5, 1, 2, 3, 5, 10)
N = 4000
TABLE_1 = {
    (3, 2): (0.62, 0.38, 0.54, 0.59, 0.63, 0.77),
    (3, 3): (0.64, 0.74, 0.85, 0.92, 1.05, 1.05),
    (2, 6): (0.79, 0.58, 0.46, 0.64, 0.92, 1.04),
    (6, 6): (0.69, 0.79, 1.10, 1.25, 1.32, 1.29),
    (8, 5): (0.87, 0.99, 1.22, 1.41, 1.57, 1.48),
}
# The means over the ten models of the paper's Table 2.
TABLE_2 = (0.75, 0.63, 0.44, 0.43, 0.57, 0.71)


def estimates(y, largest, with_peer):
    fits = [
        rs.HSARMAForecaster(largest, largest, p).fit(y) for p in (*PENALTIES, "auto")
    ]
    found = [(fit.ar_, fit.ma_) for fit in fits]
    return [*found, peers.rustima_by_bic(y, largest)] if with_peer else found


def accuracy(orders, draws, largest, with_peer):
    """Return each method's mean error and share of exact orders."""
    rng, results = np.random.default_rng([largest, *orders]), []
    for _ in range(draws):
        truth = uniform_arma(*orders, rng)
        found = estimates(simulate(truth.ar, truth.ma, N, rng), largest, with_peer)
        results.append(
            [
                (coefficient_error(ar, ma, truth), (len(ar), len(ma)) == orders)
                for ar, ma in found
            ]
        )
    return np.mean(results, axis=0)


def row(label, means, paper):
    penalised = [
        f"{ours:.2f} ({theirs:.2f})"
        for (ours, _), theirs in zip(means, paper, strict=False)
    ]
    return (
        label,
        *penalised,
        *(f"{error:.2f}, {exact:.0%}" for error, exact in means[len(paper) :]),
    )


def errors(names, with_peer):
    means = {orders: accuracy(orders, 20, 10, with_peer) for orders in TABLE_1}
    rows = [row(orders, means[orders], paper) for orders, paper in TABLE_1.items()]
    rows.append(
        row(
            "Mean",
            np.mean(list(means.values()), axis=0),
            np.mean(list(TABLE_1.values()), axis=0),
        )
    )
    rows.append(row("(3, 2), orders to 5", accuracy((3, 2), 10, 5, with_peer), TABLE_2))
    print_table(
        "Coefficient error by penalty (the paper's), and share of exact orders",
        ("(p, q)", *names),
        rows,
    )


def zeros():
    y = ARMA32.simulate(N, 0)
    rows = [("true", *ARMA32.ar, 0, 0, *ARMA32.ma, 0, 0, 0)]
    for penalty, blocks in zip(
        (*PENALTIES, "auto"), estimates(y, 5, False), strict=True
    ):
        rows.append(
            (
                penalty,
                *(f"{b[i]:.2f}" if i < len(b) else 0 for b in blocks for i in range(5)),
            )
        )
    header = (
        "Penalty",
        *(f"{side}{lag}" for side in ("ar", "ma") for lag in range(1, 6)),
    )
    print_table("Exact zeros along the path, one ARMA(3,2) series", header, rows)


def forecasts(names, with_peer):
    squares = []
    for seed in range(100):
        y = ARMA32.simulate(N + 20, seed)
        fixed = [rs.DurbinARMAForecaster(p, 2).fit(y[:N]) for p in (3, 2)]
        found = [*estimates(y[:N], 5, with_peer), *((f.ar_, f.ma_) for f in fixed)]
        squares.append(
            [(y[N:] - _continued(y[:N], ar, ma, 20)) ** 2 for ar, ma in found]
        )
    means = np.mean(squares, axis=0)
    rows = [
        (name, *(f"{x:.3f}" for x in np.sqrt(means[:, :h].mean(axis=1))))
        for name, h in (("1", 1), ("1 to 20", 20))
    ]
    print_table(
        "Forecast RMSE over 100 ARMA(3,2) series",
        ("Steps", *names, "True orders", "(2, 2)"),
        rows,
    )


def _continued(y, ar, ma, steps):
    """Forecast every method's coefficients by one rule, through their pi weights."""
    weights, z = -rs.ARMAProcess(ar, ma).pi_weights(501)[:0:-1], list(y - y.mean())
    for _ in range(steps):
        z.append(weights @ z[-500:])
    return y.mean() + np.array(z[-steps:])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", action="store_true", help="run rustima's search too")
    with_peer = parser.parse_args().peers
    warnings.simplefilter("ignore")
    print(hardware())
    names = (*PENALTIES, "auto", *["rustima"] * with_peer)
    errors(names, with_peer)
    zeros()
    forecasts(names, with_peer)


if __name__ == "__main__":
    main()
