"""Prediction error by differentiating a literal re-reserving, with loops and no shortcuts."""

import numpy as np


def error(cells, used, phi, weights, start, end, tail=None, power=1):
    """Process and parameter error. `tail` is (factor, sigma, se); it enters as one pseudo link ratio.

    A link ratio weighs its start to the `power`, which is one number, or one for each step and the tail.
    """
    origins, steps = len(cells), cells.shape[1] - 1
    last = [max(np.flatnonzero(~np.isnan(row))) for row in cells]
    power = np.broadcast_to(power, steps + 1)
    base = [sum(cells[i, j] ** power[j] for i in range(origins) if used[i, j]) for j in range(steps)]
    factor = [
        sum(cells[i, j + 1] * cells[i, j] ** (power[j] - 1) for i in range(origins) if used[i, j]) / base[j]
        for j in range(steps)
    ]
    phi = list(phi[:steps])
    if tail:
        factor, phi, base, steps = (
            [*factor, tail[0]],
            [*phi, tail[1] ** 2],
            [*base, (tail[1] / tail[2]) ** 2],
            steps + 1,
        )

    def develop(ratios):
        path = np.zeros((origins, steps + 1), dtype=complex)
        for i in range(origins):
            path[i, last[i]] = cells[i, last[i]]
            for j in range(last[i], steps):
                path[i, j + 1] = path[i, j] * ratios[i, j]
        return path

    def estimate(path, horizon):
        reached = [min(last[i] + horizon, steps) for i in range(origins)]
        refit = []
        for j in range(steps):
            new = [i for i in range(origins) if last[i] <= j < reached[i]]
            new = [i for i in new if path[i, j]]
            weight = path[new, j] ** int(power[j])
            refit.append((factor[j] * base[j] + weight @ (path[new, j + 1] / path[new, j])) / (base[j] + weight.sum()))
        return sum(weights[i] * path[i, reached[i]] * np.prod(refit[reached[i] :]) for i in range(origins))

    expected = np.tile(np.array(factor, dtype=complex), (origins, 1))
    mean_path, process, parameter = develop(expected).real, 0.0, 0.0
    for j in range(steps):
        slopes = 0.0
        for i in (i for i in range(origins) if last[i] <= j and mean_path[i, j]):
            # A complex step gives the derivative to machine precision.
            nudged = expected.copy()
            nudged[i, j] += 1e-30j
            path = develop(nudged)
            slope = (estimate(path, end) - estimate(path, start)).imag / 1e-30
            process += slope**2 * phi[j] / abs(mean_path[i, j]) ** power[j]
            slopes += slope
        parameter += slopes**2 * phi[j] / base[j]
    return np.sqrt(process), np.sqrt(parameter)
