"""Each draw's impact as endless replicates would show it: a risk's difference, or any other outcome's ratio.

A draw's own few replicates say little, but its true impact is a function of its rates. So the impacts are
regressed on the rates, and of what the fit leaves, only as much is kept as their luck cannot explain.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ibm.outcomes.impacts import quantiles
from ibm.outcomes.samples import SHARES
from matrix_ref.model.checks import FloatArray

from ..sweep_table import PAIRED_ERRORS, drawn_parameters

if TYPE_CHECKING:
    import pandas as pd

LUCK_COUNTED = "with one replicate a draw, luck is counted as doubt"
HIDDEN = "the doubt about the impact cannot be told from luck, so its range is the most that luck could hide"
TOO_RARE = "too few replicates differ from the baseline's to tell the doubt about the impact"
NO_RATIO = "draws have no ratio, and are left out"
_OLD_TABLE = "luck is counted as doubt about the impact, as this table was saved without its paired errors"
_DRAWS_PER_TERM, _FEWEST_DIFFERING = 4, 10
#: The chance that luck alone passes for doubt in each of the two tests, and its normal deviate.
_LEVEL, _CLEAR = 0.01, 2.326
#: The deviate of a one-sided 95% limit.
_AT_MOST = 1.645
#: A share of a range that is within its own error, and the standard errors by which one draw shows a sign.
_SLIGHT, _PROVEN = 0.05, 4


@dataclass(frozen=True)
class Impacts:
    """Those of one scenario and outcome.

    Attributes:
        values: For each draw. NaN where there is none, as when both sides died out.
        blur: The variance that luck adds to the fitted effect of one rate, over that of the values.
        note: What to know before quoting their range.
    """

    values: FloatArray
    blur: float = 0.0
    note: str = ""


@dataclass(frozen=True)
class _Fit:
    """Fitted values, and the variances of the independent patterns that luck adds to them."""

    values: FloatArray
    luck: FloatArray


def impacts(rows: "pd.DataFrame", name: str) -> Impacts:
    """From draws that all have a difference from their baseline, whose own rows are not needed."""
    own, baseline = sides(rows)
    with np.errstate(divide="ignore", invalid="ignore"):
        seen = own - baseline if name in SHARES else own / baseline
    if PAIRED_ERRORS[0] not in rows:
        return Impacts(seen, note=_OLD_TABLE)
    mine, theirs, gap = (rows[column].to_numpy() ** 2 for column in ("standard_error", *PAIRED_ERRORS))
    if not (name in SHARES or (own.any() and baseline.any())):
        return Impacts(seen)
    if np.isnan(gap).any():
        return Impacts(seen, note=LUCK_COUNTED)
    if not gap.any() and (name not in SHARES or seen.any() or not mine.any()):
        return Impacts(seen)
    shared = (mine + theirs - gap) / 2
    luck = np.array([[mine, shared], [shared, theirs]])
    if name in SHARES:
        if np.count_nonzero(gap) < _FEWEST_DIFFERING and gap.sum() >= seen.var() * len(seen) / 2:
            return Impacts(seen * math.nan, math.inf, TOO_RARE * bool(gap.any()))
        found = _differences(own, baseline, luck, _terms(rows, own + baseline))
        return _one_sided(found, 0, own - baseline, np.sqrt(gap))
    alive, values = own + baseline > 0, seen.copy()
    terms = _terms(rows[alive], np.log1p(own + baseline)[alive])
    found = _ratios(own[alive], baseline[alive], luck[..., alive], terms)
    values[alive] = found.values
    return _one_sided(Impacts(values, found.blur, found.note), 1, own - baseline, np.sqrt(gap))


def is_of_impact(note: str) -> bool:
    return note in (LUCK_COUNTED, HIDDEN, TOO_RARE, _OLD_TABLE) or NO_RATIO in note


def counts_luck(note: str) -> bool:
    """Whether a pooled row's note says that the range of its impact still has luck in it."""
    return LUCK_COUNTED in note or _OLD_TABLE in note


def range_words(notes: Iterable[str]) -> str:
    """What the ranges of the impacts with these notes are."""
    text = " ".join(notes)
    if counts_luck(text):
        return "where 95% of the draws put it, by their rates and their luck together"
    return "where 95% of the draws of the rates put it" + ", at the widest" * (HIDDEN in text)


def without_ratio(lacking: int, draws: int) -> str:
    return f"{lacking:,} of {draws:,} {NO_RATIO}" * bool(lacking)


def sides(rows: "pd.DataFrame") -> tuple[FloatArray, FloatArray]:
    """Each draw's estimate, and that of its baseline."""
    values, gaps = rows["estimate"].to_numpy(), rows["difference"].to_numpy()
    return values, np.where(np.isclose(values, gaps, rtol=1e-12, atol=0), 0, np.maximum(values - gaps, 0))


def _one_sided(found: Impacts, neutral: float, gaps: FloatArray, errors: FloatArray) -> Impacts:
    """Where impacts crowd against none at all, the luck that is left takes a few just past it.

    That would say that a harm may help. So they stop there, unless a draw's own replicates show otherwise.
    """
    low, _, high = quantiles(found.values)
    side, past = (1, high - neutral) if high - neutral < neutral - low else (-1, neutral - low)
    if found.note or not 0 < past < _SLIGHT * (high - low) < math.inf:
        return found
    unproven = (side * (found.values - neutral) > 0) & (side * gaps <= _PROVEN * errors)
    return replace(found, values=np.where(unproven, neutral, found.values))


def _differences(own: FloatArray, baseline: FloatArray, luck: FloatArray, terms: FloatArray) -> Impacts:
    """Each side's risk has a curve of its own, so the difference fades where both are safe or both lost."""
    weights = np.ones(len(own))
    (first, second), slopes, pulls = zip(
        *(_logistic(terms, side, weights) for side in (own, baseline)), strict=True
    )
    errors = np.block([[pulls[a] * luck[a, b] @ pulls[b].T for b in (0, 1)] for a in (0, 1)])
    fit = _fit(first - second, np.hstack([slopes[0], -slopes[1]]), errors)
    fitted, noise = _unblurred(fit), luck[0, 0] + luck[1, 1] - 2 * luck[0, 1]
    left = own - baseline - fitted
    misfit, hidden = _misfit(left, noise, terms)
    values = fitted + left * math.sqrt(min(misfit / max(float(left @ left), 1e-300), 1))
    found = _told(values, fit, misfit > 0, hidden / len(own), left)
    return Impacts(found.values.clip(-1, 1), found.blur, found.note)


def _ratios(own: FloatArray, baseline: FloatArray, luck: FloatArray, terms: FloatArray) -> Impacts:
    """By way of the scenario's share of both sides' total, which is finite even where one side died out."""
    from scipy.special import ndtri

    total = own + baseline
    share, weights = own / total, total / (total + np.median(total))

    def noise_at(share: FloatArray) -> FloatArray:
        contrast = np.array([1 - share, -share]) / total
        return np.maximum(np.einsum("ad,abd,bd->d", contrast, luck, contrast), 0)

    curve, slopes, pull = _logistic(terms, share, weights)
    fit = _fit(curve, slopes, pull * noise_at(curve) @ pull.T)
    fitted = _unblurred(fit)
    left, noise = share - fitted, noise_at(fitted)
    misfit, hidden = np.divide(_misfit(weights * left, weights**2 * noise, terms), weights @ weights)
    values = fitted + left * np.sqrt(misfit / np.maximum(misfit + noise, 1e-300))
    found = _told(values, fit, misfit > 0, hidden, left)
    shares = found.values
    if found.note:  # the shape that luck gave them means nothing
        shares = shares.mean() + shares.std() * ndtri((shares.argsort().argsort() + 0.5) / len(shares))
    shares = shares.clip(0, 1)
    with np.errstate(divide="ignore"):
        return Impacts(shares / (1 - shares), found.blur, found.note)


def _terms(rows: "pd.DataFrame", level: FloatArray) -> FloatArray:
    """(draws, terms), orthonormal: a constant, each rate, and two bends along what sets the `level`.

    There are only as many as the draws can bear.
    """
    from scipy.linalg import orth
    from scipy.special import ndtri

    count = len(rows)
    ranks = rows[drawn_parameters(rows)].rank().fillna((count + 1) / 2).to_numpy()
    terms = np.column_stack([np.ones(count), ndtri((ranks - 0.5) / count)])
    if count < _DRAWS_PER_TERM * terms.shape[1]:
        terms = terms[:, :1]
    elif count >= _DRAWS_PER_TERM * (terms.shape[1] + 2):
        index = terms @ np.linalg.lstsq(terms, level, rcond=None)[0]
        if index.std() > 1e-9 * np.abs(index).max():
            along = np.tanh((index - index.mean()) / index.std() / 2)  # so that no end swings freely
            terms = np.column_stack([terms, along**2, along**3])
    return np.asarray(orth(terms, rcond=1e-9))


def _logistic(
    terms: FloatArray, shares: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The fitted shares; how they follow the coefficients; and how those follow the given shares."""
    from scipy.special import expit

    ridge, coefficients = 1e-6 * np.eye(terms.shape[1]), np.zeros(terms.shape[1])
    for _ in range(50):
        fitted = expit(terms @ coefficients)
        slopes = terms * (fitted * (1 - fitted))[:, None]
        inverse = np.linalg.inv(terms.T * weights @ slopes + ridge)
        step = inverse @ (terms.T @ (weights * (shares - fitted)) - ridge @ coefficients)
        if (largest := np.abs(terms @ step).max()) < 1e-7:
            break
        coefficients += step * min(1, 4 / largest)
    return fitted, slopes, inverse @ terms.T * weights


def _fit(values: FloatArray, slopes: FloatArray, errors: FloatArray) -> _Fit:
    """`errors` is the covariance of the coefficients."""
    centred = slopes - slopes.mean(axis=0)
    return _Fit(values, np.linalg.eigvals(centred.T @ centred / len(values) @ errors).real.clip(0))


def _unblurred(fit: _Fit) -> FloatArray:
    """The fitted values, drawn together by as much as luck has spread them."""
    mean, spread = fit.values.mean(), fit.values.var()
    kept = math.sqrt(max(1 - fit.luck.sum() / spread, 0)) if spread else 0.0
    return mean + kept * (fit.values - mean)


def _misfit(left: FloatArray, noise: FloatArray, terms: FloatArray) -> tuple[float, float]:
    """The sum of squares that luck clearly cannot explain, or 0; and without a fit, the most it could be."""
    excess = float(left @ left - noise @ (1 - (terms**2).sum(axis=1)))
    error = math.sqrt(2 * noise @ noise)
    most = max(excess, 0) + _AT_MOST * error
    return excess * (excess > _CLEAR * error), most * (terms.shape[1] == 1)


def _told(values: FloatArray, fit: _Fit, misfits: bool, hidden: float, left: FloatArray) -> Impacts:
    """The values if they clearly differ. Or else ones as far apart as the true ones could be, unnoticed."""
    from scipy.special import chdtri

    luck, largest = fit.luck.sum(), fit.luck.max()
    if hidden:  # there was no fit, so a rate's effect is as unsure as a mean
        largest, clear = left.var() * (1 - values.var() / (left.var() or 1)) / len(left), False
    else:  # Satterthwaite's scaled χ²
        freedom = luck**2 / (fit.luck @ fit.luck) if luck > 1e-100 else 1
        clear = fit.values.var() > luck * chdtri(freedom, _LEVEL) / freedom
    if misfits or clear:
        return Impacts(values, float(largest / values.var()) if values.var() else 0.0)
    pattern = left if hidden else fit.values
    most = math.sqrt(hidden) or values.std() + _AT_MOST * math.sqrt(largest)
    widest = values.mean() + most * (pattern - pattern.mean()) / (pattern.std() or 1)
    return Impacts(widest, float(largest / most**2) if most else math.inf, HIDDEN)
