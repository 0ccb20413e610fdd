"""Which combinations of parameters the data identify."""

import numpy as np
import xarray as xr
from scipy import linalg

from hivflow._distributions.joint import Joint
from hivflow._distributions.learnt import INFORMED
from hivflow._inference.predictor import Values
from hivflow._inference.summary import intervals, variable
from hivflow._types import STATISTICS, Floats

_NEGLIGIBLE_WEIGHT = 0.15  # of a parameter's normal score, beside the leading one's
_LEAST_RATIO = 1.2  # between a prior's 1st and 99th percentiles, for powers to make sense


def identified_combinations(joint: Joint, posterior: Values) -> xr.Dataset:
    """The directions in which the data at least halved the prior's width, as products of powers."""
    # A walk, or a parameter with a prior whose settings are fitted, makes no short formula.
    joint = Joint({name: joint.priors[name] for name in joint.fixed})
    scores = joint.normal_scores(posterior)
    covariance = np.atleast_2d(np.cov(scores.T))
    variances, axes = np.linalg.eigh(covariance)
    weights = _simplest_basis(axes[:, 1 - variances > INFORMED].T)
    contraction = 1 - ((weights @ covariance) * weights).sum(axis=1) / (weights**2).sum(axis=1)
    spreads = weights * np.maximum(scores.std(axis=0), 1e-9)
    described = [_describe(joint, posterior, row) for row in spreads]
    formulas = np.array([formula for formula, _ in described], dtype=str)
    values = np.reshape([values for _, values in described], (-1, len(scores))).T
    return xr.Dataset(
        {
            "formula": variable("combination", formulas, "what the data identify"),
            "weight": variable(("combination", "parameter"), weights, "on normal scores", "1"),
            "estimate": variable(("combination", "statistic"), intervals(values), "its value"),
            "contraction": variable("combination", contraction, "prior variance removed", "share"),
            "spectrum": variable(
                "direction", 1 - variances, "contraction by principal axis", "share"
            ),
        },
        {"parameter": joint.order, "statistic": list(STATISTICS)},
    )


def _simplest_basis(directions: Floats) -> Floats:
    """A basis of the same space in which each row has a leading parameter that no other row has."""
    if not len(directions):
        return directions
    leading = np.sort(linalg.qr(directions, pivoting=True)[2][: len(directions)])
    basis = np.linalg.solve(directions[:, leading], directions)
    return np.where(abs(basis) < _NEGLIGIBLE_WEIGHT, 0.0, basis)


def _describe(joint: Joint, posterior: Values, spreads: Floats) -> tuple[str, Floats]:
    """A formula and its draws, in which each parameter's logarithm has the given signed spread."""
    terms = [(name, spread) for name, spread in zip(joint.order, spreads, strict=True) if spread]
    if len(terms) == 1:
        return terms[0][0], posterior[terms[0][0]]
    factors = []
    for name, spread in terms:
        low, high = joint.fixed[name].ppf([0.01, 0.99])
        is_scale = joint.fixed[name].support[0] >= 0 and high > _LEAST_RATIO * low
        # A date, or a number that can be negative, enters by its distance from the prior's centre.
        centre = float(f"{(low + high) / 2:.4g}")
        base = name if is_scale else f"exp({name} {'-+'[centre < 0]} {abs(centre):g})"
        logarithm = np.log(posterior[name]) if is_scale else posterior[name] - centre
        factors.append((is_scale, abs(spread), base, spread / logarithm.std(), logarithm))
    factors.sort(key=lambda factor: factor[:2], reverse=True)
    formula, total = "", np.zeros_like(factors[0][4])
    for _, _, base, exponent, logarithm in factors:
        power = float(f"{exponent / factors[0][3]:.2g}")
        formula += f" {'/' if power < 0 else '*'} {base}" + (
            f"^{abs(power):g}" if abs(power) != 1 else ""
        )
        total += power * logarithm
    with np.errstate(over="ignore"):
        return formula.removeprefix(" * "), np.exp(total)
