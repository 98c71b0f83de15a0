"""Fit a market, and judge whether its data can tell each parameter."""

import math
import os
from typing import TYPE_CHECKING

import numpy as np

from solvers.arrays import Floats
from solvers.errors import InputError, unknown
from solvers.market import Market
from sweeps.fitting.evidence import Evidence, evidence_of
from sweeps.fitting.result import Estimate, Fit, ShopFit
from sweeps.markets.decay import MAX_ATTRACTIVENESS_EXPONENT, MAX_EXPONENT, POWER
from sweeps.markets.market_file import read_market

if TYPE_CHECKING:
    from sweeps.fitting.models import Model, Solution

METHODS = ("likelihood", "mci")
_WIDEST = 1.0
"""An exponent of attractiveness with a wider margin of error could be 0 as well as 2."""


def fit(
    market: Market | str | os.PathLike[str], method: str = "likelihood", *, offset: float = 0.1
) -> Fit:
    """Fit the decay and the exponent of attractiveness to a market's `trips`, or else its `sales`.

    Args:
        market: A market under Huff's rule or logit, or its file.
        method: `likelihood`, or for trips `mci`, the regression on log-centred shares.
        offset: Under `mci`, what is added to every count, so that it has a logarithm.

    Raises:
        InputError: If no values could explain the data. Data that cannot tell a parameter are no
            error, so look at each estimate's `doubt`.

    >>> fit("examples/town/survey.yaml")  # doctest: +ELLIPSIS
    <Fit to trips by likelihood: exponent 1.3, attractiveness_exponent 0.797...>
    """
    market = market if isinstance(market, Market) else read_market(market)
    model = _model(evidence := evidence_of(market), method, offset)
    doubts = _plain_doubts(model.evidence)
    free = np.array([doubt is None for doubt in doubts])
    solution = model.solve(free) if free.any() else None
    covariance = np.full((2, 2), np.inf)
    if solution and _is_regular(solution.information):
        covariance[np.ix_(free, free)] = np.linalg.inv(solution.information)
    found = [_estimate(evidence, k, solution, covariance[k, k], doubts[k]) for k in range(2)]
    is_told = np.array([each.doubt is None for each in found])
    best = used = solution.coefficients if solution else evidence.own
    if (is_told != free).any():
        used = model.solve(is_told).coefficients if is_told.any() else evidence.own
        is_valid = MAX_EXPONENT >= used[0] > 0 and MAX_ATTRACTIVENESS_EXPONENT >= used[1] >= 0
        used = used if is_valid else evidence.own
    names = ("reach" if evidence.unit else "exponent", "attractiveness_exponent")
    values = {
        name: found[k].own if used[k] == evidence.own[k] else _parameter(evidence, k, used[k])
        for k, name in enumerate(names)
    }
    decay = {"kind": "exponential" if evidence.unit else POWER, names[0]: values[names[0]]}
    has_both = np.isfinite(covariance).all()
    return Fit(
        method=method,
        data="sales" if evidence.trips is None else "trips",
        parameters=dict(zip(names, found, strict=True)),
        correlation=covariance[0, 1] / math.sqrt(covariance.diagonal().prod())
        if has_both
        else None,
        measure=model.measure,
        goodness=model.goodness(best),
        own_goodness=model.goodness(evidence.own),
        shops=_shops(model.evidence, best),
        values=values,
        _unfitted=(market, {"decay": decay, names[1]: values[names[1]]}),
    )


def _model(evidence: Evidence, method: str, offset: float) -> "Model":
    from sweeps.fitting.models import Mci, SalesLikelihood, TripLikelihood  # They load SciPy.

    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    if method == "likelihood":
        return SalesLikelihood(evidence) if evidence.trips is None else TripLikelihood(evidence)
    if evidence.trips is None:
        raise InputError("the method mci needs `trips`; sales are fitted by likelihood")
    if not 0 <= offset < math.inf or (offset == 0 and not evidence.trips[evidence.in_reach].all()):
        raise InputError(f"offset: must be above 0, or 0 if no count is 0, not {offset:g}")
    return Mci(evidence, offset)


def _plain_doubts(seen: Evidence) -> list[str | None]:
    """Return, for each coefficient, what keeps any method from telling it."""
    doubts: list[str | None] = [None, None]
    if seen.trips is None and seen.sales is not None and (~np.isnan(seen.sales)).sum() < 4:
        return ["it takes the sales of four shops at the very least"] * 2
    features = seen.nearness, np.broadcast_to(seen.appeal[:, np.newaxis], seen.in_reach.shape)
    words = [("near", "nearest", "farthest"), ("attractive", "most attractive", "least attractive")]
    for k, (feature, (equal, *ends)) in enumerate(zip(features, words, strict=True)):
        most = feature.max(axis=0, where=seen.in_reach, initial=-np.inf)
        least = feature.min(axis=0, where=seen.in_reach, initial=np.inf)
        if (most - least <= 1e-12).all():
            doubts[k] = f"each customer's shops are all equally {equal}"
        elif seen.trips is not None:
            # The likelihood then rises for ever, and what is left cannot tell the other either.
            for end, extreme in zip(ends, (most, least), strict=True):
                if (feature == extreme)[seen.trips > 0].all():
                    hint = "; `choice: nearest` describes these customers" * (end == "nearest")
                    return [f"every trip goes to the {end} shop{hint}"] * 2
    return doubts


def _is_regular(information: Floats) -> bool:
    return bool(np.linalg.eigvalsh(information)[0] > 1e-10 * information.max() > 0)


def _parameter(evidence: Evidence, k: int, coefficient: float) -> float:
    return float(evidence.unit / coefficient if evidence.unit and k == 0 else coefficient)


def _estimate(
    evidence: Evidence, k: int, solution: "Solution | None", variance: float, doubt: str | None
) -> Estimate:
    from scipy.special import stdtrit

    own = float(f"{_parameter(evidence, k, evidence.own[k]):.15g}")
    if doubt or solution is None or variance == np.inf:
        doubt = doubt or "many values explain the data equally well"
        return Estimate(None, None, None, None, own, doubt)
    value, error = float(solution.coefficients[k]), math.sqrt(variance)
    margin = float(stdtrit(min(solution.degrees_of_freedom, 1e9), 0.975)) * error
    low, high = value - margin, value + margin
    if k == 0 and not 0 < low <= high < MAX_EXPONENT:
        doubt = "the data do not even show that distance deters customers"
    elif k == 1 and (margin > _WIDEST or value > MAX_ATTRACTIVENESS_EXPONENT):
        doubt = "its interval is too wide to be of use"
    elif k == 1 and value < 0:
        doubt = "the data do not show that more attractive shops draw more customers"
    if not (evidence.unit and k == 0):
        return Estimate(value, error, low, high, own, doubt)
    reach, shortest, longest = (evidence.unit / it if it > 0 else None for it in (value, high, low))
    return Estimate(reach, reach and reach * error / value, shortest, longest, own, doubt)


def _shops(seen: Evidence, coefficients: Floats) -> tuple[ShopFit, ...]:
    observed = np.asarray(seen.sales if seen.trips is None else seen.trips.sum(axis=1))
    totals, predictions = seen.weight if seen.trips is None else seen.trips.sum(axis=0), []
    for each in (coefficients, seen.own):
        predicted = seen.shares(each)[0] @ totals
        if seen.trips is None:
            predicted *= np.exp(np.nanmean(np.log(observed / np.maximum(predicted, 1e-300))))
        predictions.append(predicted.tolist())
    known = (None if math.isnan(each) else each for each in observed.tolist())
    return tuple(map(ShopFit, seen.shops, known, *predictions))
