"""Whole distributions by Fourier inversion, written apart from the reference and the validator."""

import numpy as np

import matrix_ref as mr


def generating(cycle, z, keep_survivors=1.0, keep_newborns=1.0):
    """The generating function of what one individual of each stage leaves, at points (..., stages)."""
    breeders = cycle.survival if cycle.only_survivors_breed else 1.0
    itself = (keep_survivors * (z - 1)) @ cycle.U
    young, clones = (
        (keep_newborns * (z - 1)) @ part / np.maximum(breeders, 1e-300) for part in (cycle.F, cycle.C)
    )
    law = cycle.offspring
    if isinstance(law, mr.NegativeBinomial):
        brood = (1 - young / law.dispersion) ** -law.dispersion
    elif isinstance(law, mr.Litter):
        litter = sum(chance * (1 + young / law.mean) ** size for size, chance in law.sizes.items())
        brood = 1 - law.breeding + law.breeding * litter
    else:
        brood = np.exp(young)
    return 1 - breeders + (breeders + itself) * brood * np.exp(clones)


def distribution(cycle, start, steps, *, counted=1, keep=(), points=4096):
    """The chance of each total of the `counted` stages after these steps, from 0 to `points` − 1."""
    circle = np.exp(-2j * np.pi * np.arange(points) / points)
    z = np.where(np.broadcast_to(counted, len(start)), circle[:, None], 1)
    for _ in range(steps):
        z = generating(cycle, z, *keep)
    return np.fft.ifft(np.prod(z ** np.asarray(start), axis=1)).real


def cumulants(chances):
    """The mean, the variance and the fourth cumulant. Chances at the level of rounding are dropped."""
    chances, values = np.where(chances > 1e-14, chances, 0), np.arange(len(chances))
    mean = chances @ values
    variance = chances @ (values - mean) ** 2
    return mean, variance, chances @ (values - mean) ** 4 - 3 * variance**2
