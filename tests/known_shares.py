"""Responses to two uniform parameters, with their shares of variance by quadrature."""

import numpy as np

from pipeline.analysis.variance import Design

RESPONSES = {
    "step at 0.1": lambda x, z: x > 0.1,
    "step at 0.37": lambda x, z: x > 0.37,
    "step at 0.5": lambda x, z: x > 0.5,
    "step at 0.83": lambda x, z: x > 0.83,
    "step and slope": lambda x, z: (x > 0.61) + 2 * z,
    "product": lambda x, z: (x - 0.5) * (z - 0.5),
    "either but not both": lambda x, z: (x > 0.5) ^ (z > 0.5),
    "the same off centre": lambda x, z: (x > 0.37) ^ (z > 0.71),
    "both": lambda x, z: (x > 0.45) & (z > 0.58),
    "slanted step": lambda x, z: x + z > 0.9,
    "smooth": lambda x, z: np.exp(x + 2 * z),
    "waves": lambda x, z: np.sin(50 * x) + z,
    "saw": lambda x, z: (7.3 * x % 1) * (1 + 2 * z),
    "chessboard": lambda x, z: (np.floor(3 * x) + np.floor(5 * z)) % 2,
}


def true_shares(response, idle, noise):
    """In the order of `reported`. The `noise` is a share of the variance."""
    middles = (np.arange(1_500) + 0.5) / 1_500
    y = 1.0 * response(*np.meshgrid(middles, middles, indexing="ij"))
    x, z = (y.mean(axis).var() / y.var() for axis in (1, 0))
    other_pairs = [0] * ((2 + idle) * (1 + idle) // 2 - 1)
    shares = np.array([x, z, *[0] * idle, 1 - x - z, *other_pairs, 1 - x - z]) * (1 - noise)
    return np.append(shares, noise).round(9), y.std()


def reported(shares):
    pairs = shares.pairs[np.triu_indices(len(shares.alone), 1)]
    return np.array([*shares.alone, *pairs, shares.all_pairs, shares.rest])


def coverage_and_width(response, count, idle, noise, trials=200):
    """For each share, how often its interval holds the truth, and its mean width."""
    truth, spread = true_shares(response, idle, noise)
    found = []
    for random in map(np.random.default_rng, range(trials)):
        draws = random.random((2 + idle, count))
        errors = random.normal(0, spread * np.sqrt(noise / (1 - noise)), count)
        found.append(reported(Design(draws).shares(response(*draws[:2]) + errors)))
    _, low, high = np.transpose(found, (2, 0, 1))
    return ((low <= truth) & (truth <= high)).mean(axis=0), (high - low).mean(axis=0)
