"""What all the draws of a sweep say together."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.outcomes.estimates import CONFIDENCE, Estimate, mean_of, share_interval
from ibm.outcomes.impacts import LEVELS, quantiles, ratio_of_means
from ibm.outcomes.samples import SHARES
from matrix_ref.model import ModelError
from matrix_ref.model.checks import FloatArray

from ..sweep_table import DIFFERENCES, RATIOS, drawn_parameters, parameters_of
from .impact import impacts, sides, without_ratio

if TYPE_CHECKING:
    import pandas as pd

DOUBT = ("doubt_low", "doubt_median", "doubt_high")
_FEWEST_EVENTS = 20
TOO_FEW_EVENTS = "too few replicates end otherwise than the rest to tell the doubt about this risk"
#: The doubt about the risk that a scenario adds.
ADDED_RISK = ("difference_2.5%", "difference_median", "difference_97.5%")
_PAIRED = (*DIFFERENCES, *RATIOS, *ADDED_RISK)


def pooled(table: "pd.DataFrame") -> "pd.DataFrame":
    """Each outcome of a sweep with `uncertain=`, over all its draws: one risk that allows for the doubt.

    Returns:
        A row for each scenario, combination of the grid, and outcome. `estimate` is the mean over the
        draws, and `low` and `high` its 95% interval, which more draws would narrow. `doubt_low`,
        `doubt_median` and `doubt_high` are the 2.5%, 50% and 97.5% points of the outcome among the draws,
        which only better knowledge of the rates would narrow. Differences and ratios to the baseline are
        paired by draw. The same three points of the doubt about an impact are `difference_2.5%`,
        `difference_median` and `difference_97.5%` for a risk, and `ratio_2.5%`, `ratio_median` and
        `ratio_97.5%` for the rest. The luck of a draw's replicates is taken out of all of them.
        `draws` is how many could be run, and `note` has what to know before acting.
    """
    import pandas as pd

    rows = []
    for labels, own in groups(table, "pooled"):
        name, ran = labels["outcome"], own[own["estimate"].notna()]
        numbers, notes = (
            dict.fromkeys(("estimate", "low", "high", *DOUBT, *_PAIRED), math.nan),
            [],
        )
        if len(ran):
            found, (paired, remarks) = _mean(ran, name), _against_baseline(ran, name)
            rare = name in SHARES and _too_rare(ran)
            values = [*found.numbers, *([math.nan] * len(DOUBT) if rare else _doubt(ran, name)), *paired]
            remarks = [TOO_FEW_EVENTS * rare, *remarks]
            numbers, notes = dict(zip(numbers, values, strict=True)), [found.note, *remarks, *_remarks(ran)]
        if lost := int((own["verdict"] == "error").sum()):
            notes.append(f"{lost:,} of {len(own):,} draws could not be run, and leaving them out biases this")
        if without := len(own) - len(ran) - lost:
            notes.append(f"{without:,} of {len(own):,} draws have no such value, and are left out")
        if failed := int((own["verdict"] == "failed").sum()):
            notes.append(f"validation FAILED in {failed:,} of the draws")
        numbers = {key + "_" * (key in labels): value for key, value in numbers.items()}
        rows.append(labels | numbers | {"draws": len(ran), "note": "; ".join(filter(None, notes))})
    return pd.DataFrame(rows)


def as_points(table: "pd.DataFrame") -> "pd.DataFrame":
    """A table with draws, pooled and dressed as that of a sweep without. Any other is left as it is."""
    if not drawn_parameters(table):
        return table
    points, variants = pooled(table), int(table.loc[table["draw"] == table["draw"].min(), "point"].nunique())
    first = [(own.iloc[0], set(own["verdict"])) for _, own in groups(table, "")]
    points.insert(0, "point", [row["point"] % variants for row, _ in first])
    order = ("failed", "passed", "not checked", "error")
    return points.assign(
        expected=math.nan,
        baseline=[row["baseline"] % variants for row, _ in first],
        verdict=[next(one for one in order if one in verdicts) for _, verdicts in first],
    )


def groups(table: "pd.DataFrame", asker: str) -> Iterator[tuple[dict[str, Any], "pd.DataFrame"]]:
    """The draws of each scenario, combination of the grid and outcome, with the labels that they share."""
    if not drawn_parameters(table):
        raise ModelError(
            f"{asker} needs the draws of a sweep with uncertain parameters, but this table has none. Pass "
            'uncertain= to ibm.sweep, as in {"survival.adult": {"se": 0.02}}.'
        )
    names = parameters_of(table)
    keys = ["scenario", *names[: names.index("draw")], "outcome"]
    for labels, rows in table.groupby(keys, sort=False, dropna=False):
        yield dict(zip(keys, labels, strict=True)), rows


def _mean(rows: "pd.DataFrame", name: str) -> Estimate:
    """Draws are independent, and the replicates within one are not."""
    values = rows["estimate"].to_numpy()
    if name not in SHARES:
        return mean_of(values, CONFIDENCE, 0)
    if len(values) < 2:
        return Estimate(float(values[0]))
    # Korn and Graubard: the exact binomial interval, for as many replicates as the draws are worth.
    from scipy.special import ndtri, stdtrit

    share, count, level = float(values.mean()), len(values), (1 + CONFIDENCE) / 2
    # If no draw differs from another, one that was not drawn may still be lost or safe in every replicate.
    variance = values.var(ddof=1) + max(share, 1 - share) ** 2 / count**2
    worth = max(min(share * (1 - share) * count / variance, float(rows["sample_size"].sum())), count)
    worth *= (ndtri(level) / stdtrit(count - 1, level)) ** 2
    low, high = share_interval([share * worth], worth, CONFIDENCE)
    return Estimate(share, float(low[0]), float(high[0]))


def _too_rare(rows: "pd.DataFrame") -> bool:
    """The draws' spread shows only in events that come together in one draw, and a few seldom do."""
    shares, replicates = rows["estimate"].to_numpy(), rows["sample_size"].to_numpy()
    events = min(shares @ replicates, (1 - shares) @ replicates)
    return bool((rows["standard_error"] > 0).any() and events < _FEWEST_EVENTS)


def _doubt(rows: "pd.DataFrame", name: str) -> list[float]:
    """Quantiles of what each draw would give with endless replicates."""
    values, errors = rows["estimate"].to_numpy(), rows["standard_error"].to_numpy()
    if len(values) < 2 or np.isnan(errors).any():
        return [math.nan] * len(LEVELS)  # with one replicate a draw, doubt cannot be told from luck
    if not errors.any():
        return np.quantile(values, LEVELS).tolist()
    if name in SHARES:
        return _doubt_of_share(values, rows["sample_size"].to_numpy())
    scaled, noise = on_even_scale(rows, name)
    middle, spread = np.median(scaled), scaled.var(ddof=1)
    kept = math.sqrt(min(_between(scaled, noise) / spread, 1)) if spread else 1.0
    points = middle + kept * (np.quantile(scaled, LEVELS) - middle)
    return list((points if name == "growth_rate" else np.expm1(points)).tolist())


def _between(values: FloatArray, noise: FloatArray) -> float:
    """The draws' variance without their luck. Doubt that luck would hide is not taken to be absent."""
    excess = (values - values.mean()) ** 2 * len(values) / (len(values) - 1) - noise
    return float(max(excess.mean(), excess.std() / math.sqrt(len(values))))


def on_even_scale(rows: "pd.DataFrame", name: str) -> tuple[FloatArray, FloatArray]:
    """Each draw's estimate and its sampling variance. Sizes, which span decades, are taken as ln(1 + N)."""
    values, errors = rows["estimate"].to_numpy(), rows["standard_error"].to_numpy()
    if name in SHARES or name == "growth_rate":
        return values, errors**2
    return np.log1p(values), (errors / (1 + values)) ** 2


def _doubt_of_share(shares: FloatArray, replicates: FloatArray) -> list[float]:
    """Fit a beta to the draws' true risks, update it by each draw's own count, and mix the results.

    With few replicates that is the beta, and with many it is the draws as they are.
    """
    from scipy.optimize import brentq
    from scipy.special import betainc

    mean = float(shares.mean())
    between = _between(shares, shares * (1 - shares) / (replicates - 1))
    if between <= 0:
        return [mean] * len(LEVELS)
    size = max(mean * (1 - mean) / between - 1, 1e-3)
    pairs, times = np.unique([shares * replicates, (1 - shares) * replicates], axis=1, return_counts=True)

    def excess(risk: float, level: float) -> float:
        below = betainc(mean * size + pairs[0], (1 - mean) * size + pairs[1], risk)
        return float(below @ times / len(shares) - level)

    return [round(brentq(excess, 0, 1, args=(level,), xtol=1e-9), 7) for level in LEVELS]


def _against_baseline(rows: "pd.DataFrame", name: str) -> tuple[list[float], list[str]]:
    """The numbers of `_PAIRED`, and notes. They come from each draw's own difference from its baseline."""
    rows, unknown = rows[rows["difference"].notna()], [math.nan] * len(LEVELS)
    if not len(rows):
        return [math.nan] * len(_PAIRED), []
    values, baseline = sides(rows)
    if (rows["baseline"] == rows["point"]).all():
        one = [1.0 if values.any() else math.nan] * 3
        return [0.0, 0.0, 0.0, *one, *(unknown + [0.0] * 3 if name in SHARES else one + unknown)], []
    gaps, found = rows["difference"].to_numpy(), impacts(rows, name)
    difference = mean_of(gaps, CONFIDENCE, *((-1, 1) if name in SHARES and not gaps.any() else ()))
    unseen = 3.7 / rows["sample_size"].sum() if name in SHARES else 0.0
    means = [*difference.numbers, *ratio_of_means(values, baseline, unseen).numbers]
    doubt = quantiles(found.values)
    if name in SHARES:
        return [*means, *unknown, *doubt], [found.note]
    lacking = int(np.isnan(found.values).sum() * baseline.any())
    return [*means, *doubt, *unknown], [found.note, without_ratio(lacking, len(rows))]


def _remarks(rows: "pd.DataFrame") -> list[str]:
    """What the notes of most draws say, apart from the roughness of their own intervals."""
    parts = rows["note"].fillna("").str.split("; ").explode()
    counts = parts[~parts.str.contains("rough|exact mean")].value_counts(sort=False)
    return [str(part) for part, times in counts.items() if part and 2 * times > len(rows)]
