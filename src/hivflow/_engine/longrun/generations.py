"""From F and V as numbers, for many draws, to the next-generation matrix and its eigenvalue."""

import numpy as np

from hivflow._engine.solve.linear import solved
from hivflow._types import Booleans, Floats

_SQUARINGS, _FEWEST_BALANCED = 16, 25
# A stage that nobody leaves is left at this rate, so that it matters only if it transmits.
_NEVER, ENDLESS = 1e-150, 1e100
_SUSPECT_VISITS = 1e6  # so many moves of one case may mean that V is singular but for rounding
_ROUNDING = 1e-12


def generations(
    transmission: Floats, transition: Floats, begins: list[int]
) -> tuple[Floats, Floats]:
    """F V⁻¹ among the compartments in which infection `begins`, which has the same spectral radius
    (Diekmann et al. 2010), and how long a case from each of those stays in every compartment.

    It is NaN where F or V is not finite, and infinite where a case transmits for ever.
    """
    identity = np.eye(transition.shape[-1])
    finite = np.asarray(np.isfinite(transmission + transition).all(axis=(1, 2)))
    usable, gains = np.where(finite[:, None, None], transition, identity), transmission[:, begins]
    with np.errstate(all="ignore"):
        stays, drains = solved(usable, identity[:, begins])
        visits = np.einsum("nii,nij->nj", np.abs(usable), np.abs(stays))
        if (suspect := ~(drains & (visits < _SUSPECT_VISITS).all(axis=1))).any():
            # Each stage of a closed class becomes a dead end, which transmits if any of them does.
            closed, reaches = closed_classes(usable[suspect])
            gains[suspect] = np.where(closed, gains[suspect] @ reaches, gains[suspect])
            ended = np.where(closed, 0.0, usable[suspect]) + _NEVER * identity
            stays[suspect], drains[suspect] = solved(ended, identity[:, begins])
            stays[~drains] = identity[:, begins]
        matrix: Floats = gains @ stays
    endless = np.abs(matrix) > ENDLESS
    if endless.any():
        arises = np.asarray(gains.any(axis=2))[:, None]  # in an empty group, for one, no case does
        matrix[endless & ~arises] = 0.0
        matrix[(endless & arises).any(axis=(1, 2))] = np.inf
    matrix[~drains] = np.inf
    matrix[~finite] = np.nan
    return matrix, stays


def closed_classes(transition: Floats) -> tuple[Booleans, Booleans]:
    """From V: the stages among which people move for ever, (draw, 1, stage), and who reaches whom.

    The second is over (draw, stage reached, stage left), in any number of moves or in none.
    """
    reaches = (transition != 0) | np.eye(transition.shape[-1], dtype=bool)
    for _ in range(transition.shape[-1].bit_length()):
        reaches = reaches.astype(np.float32) @ reaches.astype(np.float32) > 0
    leaks = np.abs(transition.sum(axis=1)) > _ROUNDING * np.abs(transition).sum(axis=1)
    ways_out = reaches & (leaks[:, :, None] | ~reaches.mT)
    return np.asarray(~ways_out.any(axis=1, keepdims=True)), reaches


def spectral_radius(matrix: Floats) -> Floats:
    radius: Floats = np.abs(matrix).max(axis=(1, 2), initial=0.0)
    finite = np.isfinite(radius)
    if matrix.shape[-1] == 2:  # the usual two groups, at a twentieth of LAPACK's time
        finite &= radius > 0
        scale = radius[finite]
        (a, b), (c, d) = matrix[finite].transpose(1, 2, 0) / scale
        middle, square = np.abs(a + d) / 2, ((a - d) / 2) ** 2 + b * c
        apart = np.sqrt(np.abs(square))
        radius[finite] = scale * np.where(square < 0, np.hypot(middle, apart), middle + apart)
    elif matrix.shape[-1] > 2:
        radius[finite] = np.abs(np.linalg.eigvals(_balanced(matrix[finite]))).max(axis=1)
    return radius


def _balanced(matrices: Floats) -> Floats:
    """Similar matrices whose leading eigenvector is level, which makes its eigenvalue insensitive.

    Along a long chain that transmits mostly one way, rounding would otherwise move it by per cents.
    """
    if matrices.shape[-1] < _FEWEST_BALANCED or (matrices < 0).any():
        return matrices
    with np.errstate(all="ignore"):  # a chain that leads nowhere has no such vector
        scales = np.fmax(perron(matrices)[1], 1e-100)
    return np.asarray(matrices * scales[:, None] / scales[..., None])


def leading_vector(matrices: Floats) -> Floats:
    """Each matrix's leading eigenvector, of length 1. It is negative only if the matrix is too."""
    eigenvalues, vectors = np.linalg.eig(matrices)
    leading = vectors[np.arange(len(vectors)), :, eigenvalues.real.argmax(axis=1)]
    largest = np.take_along_axis(leading, np.abs(leading).argmax(axis=1)[:, None], axis=1)
    is_signed = matrices.min(axis=(1, 2), initial=0.0)[:, None] < 0
    return np.asarray(np.where(is_signed, (leading / np.sign(largest)).real, np.abs(leading)))


def perron(matrices: Floats) -> tuple[Floats, Floats]:
    """The leading eigenvalue and vector by repeated squaring, many times cheaper than `eig`."""
    if not matrices.shape[-1]:
        return np.zeros(len(matrices)), matrices[:, 0:0, 0:0].sum(axis=2)
    if (matrices < 0).any():  # as a ratio's derivatives can be
        return spectral_radius(matrices), np.abs(leading_vector(matrices))
    # The shift damps the eigenvalue -R0 of infection that alternates between two sexes.
    power = matrices / (np.abs(matrices).max(axis=(1, 2), keepdims=True) + 1e-300)
    power += np.eye(matrices.shape[-1])
    for _ in range(_SQUARINGS):
        power = power @ power
        power /= np.abs(power).max(axis=(1, 2), keepdims=True)
        power[np.abs(power) < 1e-100] = 0.0  # subnormal numbers are slow
    vectors = np.abs(power.sum(axis=2))
    vectors /= vectors.sum(axis=1, keepdims=True)
    return (matrices @ vectors[..., None]).sum(axis=(1, 2)), vectors
