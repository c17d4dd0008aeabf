"""Reproduction numbers from a next-generation matrix."""

import numpy as np

from abm.arrays import Floats

_ROUNDS, _SETTLED = 100, 1e-10


def with_leading_eigenvalue(caused: Floats) -> Floats:
    """From infections by [..., a case's group, the group that it infects]: each group's total, and then the
    whole population's R. A mean over groups would not do, since cases gather where spread is fastest."""
    matrices = caused.reshape(-1, *caused.shape[-2:])
    leading = _leading_eigenvalues(matrices) if len(caused.T) > 1 else matrices
    return np.concatenate([caused.sum(axis=-1), leading.reshape(*caused.shape[:-2], 1)], axis=-1)


def _leading_eigenvalues(matrices: Floats) -> Floats:
    """By following generations of cases until their mix settles: for every day of every replicate, that is
    many times faster than a full solver, which is left with those that do not."""
    found, unsettled = np.empty(len(matrices)), np.arange(len(matrices))
    mix = np.full(matrices.shape[:2], 1 / matrices.shape[1])
    for _ in range(_ROUNDS):
        following = np.einsum("ng,ngh->nh", mix, matrices)
        found[unsettled] = growth = following.sum(axis=1)
        following /= np.maximum(growth, 1e-300)[:, None]
        moving = (np.abs(following - mix).max(axis=1) > _SETTLED) & (growth > 0)
        if not moving.any():
            return found
        mix = following
        if not moving.all():
            unsettled, matrices, mix = unsettled[moving], matrices[moving], mix[moving]
    found[unsettled] = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
    return found
