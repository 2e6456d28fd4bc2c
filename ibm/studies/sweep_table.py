"""The table of a sweep's results: a row for each point and outcome."""

import math
from array import array
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.outcomes.estimates import ROUGH, Estimate
from ibm.outcomes.impacts import paired_difference, paired_ratio, ratio_quantiles
from ibm.outcomes.samples import JOINT, NEEDS, OUTCOMES, SHARES
from matrix_ref.model import ModelError
from matrix_ref.model.checks import FloatArray

if TYPE_CHECKING:
    import pandas as pd

RATIOS = ("ratio", "ratio_low", "ratio_high", "ratio_2.5%", "ratio_median", "ratio_97.5%")
DIFFERENCES = ("difference", "difference_low", "difference_high")
#: The standard errors of a draw's baseline, and of its difference from that.
PAIRED_ERRORS = ("baseline_error", "difference_error")
_SPREAD = ("standard_error", "sample_size", *PAIRED_ERRORS)
_NUMBERS = (
    *("estimate", "low", "high", "expected"),
    *DIFFERENCES,
    *RATIOS,
    *("replicate_median", "smallest_fault"),
    *_SPREAD,
)
#: The columns that only a sweep with uncertain parameters has.
OF_DRAWS = ("draw", *_SPREAD)
#: The names that no parameter can have. Parameters stand between "scenario" and "outcome".
RESERVED = {"point", "scenario", "outcome", *_NUMBERS, "baseline", "verdict", "note"} - {*RATIOS, *_SPREAD}
_SIZES = ("final_size", "minimum_abundance")
_OWN_GROWTH = "own_growth"
_NOTHING = [math.nan] * (len(DIFFERENCES) + len(RATIOS))

#: How a note says that the paired interval, too or alone, cannot be trusted.
ROUGH_DIFFERENCE = "the interval of the difference is rough"
IN_BULK = f"{ROUGH}, as a small draw is meant to be pooled"

Entry = tuple[int, dict[str, Any], bytes]


def is_rough(note: str, *, difference: bool = False) -> bool:
    """Whether a row's note warns of its own interval, or of its paired one."""
    return (ROUGH_DIFFERENCE if difference else ROUGH) in note


def baseline_of(point: int, scenarios: int, variants: int) -> int:
    """In the same draw: the first scenario at the same parameters, or with only one, the first point."""
    return point - point % (scenarios if scenarios > 1 else variants)


def assemble(entries: Iterable[Entry], manifest: Mapping[str, Any]) -> "pd.DataFrame":
    """The table, from a journal's entries in order. Only one baseline's replicates are held at a time."""
    import pandas as pd

    thresholds = manifest["first"]["quasi_extinction"] is not None
    usual = manifest.get("outcomes") or OUTCOMES[: 4 + thresholds]
    scenarios, draws = len(manifest["scenarios"]), manifest.get("draws")
    variants, labels = manifest["points"] // (draws or 1), ["scenario", *manifest["parameters"]]
    points, rows, outcomes, notes, numbers = [], [], [], [], array("d")
    held: dict[int, _Point] = {}
    for place, record, encoded in entries:
        point, baseline = _Point(record, encoded), baseline_of(place, scenarios, variants)
        if place == baseline:
            held = {place: point}
        own = record["outcomes"] or usual
        names = [name for name in own if name not in NEEDS] + [name for name in usual if name in NEEDS]
        points.append([place, *(record["labels"][name] for name in labels), baseline, record["verdict"]])
        rows.append(len(names))
        outcomes += names
        for name in names:
            paired, rough = point.against(held.get(baseline), name)
            remarks = "; ".join(filter(None, [point.note(name), ROUGH_DIFFERENCE * rough]))
            notes.append(f"{record['note']} {remarks}".strip())
            numbers.extend([*record["outcomes"].get(name, _NOTHING[:4]), *paired, *point.spread(name)])
            numbers.extend(point.paired_errors(held.get(baseline), name) if draws else _NOTHING[:2])
    table = pd.DataFrame(points, columns=["point", *labels, "baseline", "verdict"])
    table = table.loc[table.index.repeat(rows)].reset_index(drop=True)
    # A parameter may have the name of a column that is not reserved. That column then gives way.
    values = {
        name + "_" * (name in labels): column
        for name, column in zip(_NUMBERS, np.array(numbers).reshape(-1, len(_NUMBERS)).T, strict=True)
        if draws or name not in _SPREAD
    }
    table = table.assign(outcome=outcomes, note=notes, **values)
    table = table[["point", *labels, "outcome", *values, "baseline", "verdict", "note"]]
    table.attrs["seed"] = int(manifest["seed"])
    return table


def result_column(table: "pd.DataFrame", name: str) -> str:
    """What a column of results is called in this table."""
    return name + "_" * (name in parameters_of(table))


def drawn_parameters(table: "pd.DataFrame") -> list[str]:
    """The uncertain parameters of a sweep, which follow the column "draw"."""
    names = parameters_of(table)
    return names[names.index("draw") + 1 :] if "draw" in names and _SPREAD[0] in table else []


def parameters_of(table: "pd.DataFrame") -> list[str]:
    """The names of a sweep's parameters, read from its table."""
    names = list(getattr(table, "columns", ()))
    if not {"scenario", "outcome", "estimate"} <= set(names):
        raise ModelError("This is not the table of a sweep. Give what ibm.sweep or ibm.load_sweep returned.")
    return names[names.index("scenario") + 1 : names.index("outcome")]


def varying_columns(rows: "pd.DataFrame") -> list[str]:
    return [name for name in (*parameters_of(rows), "scenario") if rows[name].nunique() > 1]


class _Point:
    """A journal's entry, with its outcomes in every replicate."""

    def __init__(self, record: dict[str, Any], encoded: bytes) -> None:
        self.record, self.bulk = record, record.get("bulk", False)
        names = [*record["outcomes"], *[_OWN_GROWTH] * record.get(_OWN_GROWTH, False)]
        rows = np.frombuffer(encoded, "<f8").reshape(len(names) or 1, -1)
        self.samples: dict[str, FloatArray] = dict(zip(names, rows, strict=False))
        self.count = count = rows.shape[1]
        self._spread = {}
        if names:
            gaps = rows - rows.sum(axis=1, keepdims=True) / count
            errors = np.sqrt((gaps * gaps).sum(axis=1) / (count * (count - 1) or math.nan))
            if record.get("certain"):
                errors = np.zeros(len(rows))
            medians = np.sort(rows, axis=1)[:, (count - 1) // 2]
            self._spread = dict(zip(names, zip(medians.tolist(), errors.tolist(), strict=True), strict=True))

    def note(self, name: str) -> str:
        notes = [self.record.get("notes", {}).get(name), IN_BULK * (self.bulk and name not in SHARES)]
        return "; ".join(filter(None, notes))

    def spread(self, name: str) -> list[float]:
        """The median of a size, the smallest fault, the standard error and the number of replicates."""
        median, error = self._spread.get(name, _NOTHING[:2])
        fault = self.record.get("smallest_fault", math.nan)
        return [median if name in _SIZES else math.nan, fault, error, self.count]

    def paired_errors(self, baseline: "_Point | None", name: str) -> list[float]:
        if baseline is None or name not in self.samples or name not in baseline.samples:
            return _NOTHING[:2]
        error, count = baseline._spread[name][1], min(self.count, baseline.count)
        if baseline is self or (self.record.get("certain") and baseline.record.get("certain")):
            return [error, 0.0]
        gaps = self.samples[name][:count] - baseline.samples[name][:count]
        gaps = gaps - gaps.sum() / count
        return [error, math.sqrt(gaps @ gaps / (count * (count - 1) or math.nan))]

    def against(self, baseline: "_Point | None", name: str) -> tuple[list[float], bool]:
        """The difference and the ratio with their intervals, the ratio's quantiles, and whether rough."""
        if baseline is None or name not in self.samples or name not in baseline.samples:
            return _NOTHING, False
        if baseline is self:
            one = 1.0 if self.record["outcomes"][name][0] > 0 else math.nan
            return [0.0, 0.0, 0.0, one, one, one, *[math.nan if name in SHARES + JOINT else one] * 3], False
        pair, records = (self.samples[name], baseline.samples[name]), (self.record, baseline.record)
        if self.bulk and name not in SHARES:
            difference, ratio = _plain_comparison(*pair)
        else:
            difference, ratio = paired_difference(name, *pair, records), paired_ratio(name, *pair, records)
        own = _OWN_GROWTH if name == "growth_rate" else name
        quantiles = _NOTHING[:3]
        if name not in SHARES + JOINT and own in self.samples:
            quantiles = ratio_quantiles(self.samples[own], baseline.samples[own])
        return [*difference.numbers, *ratio.numbers, *quantiles], difference.rough


def _plain_comparison(values: FloatArray, baseline: FloatArray) -> tuple[Estimate, Estimate]:
    """Without intervals, which a small draw is too small for."""
    count = min(len(values), len(baseline))
    top, bottom = float(values[:count].sum()) / count, float(baseline[:count].sum()) / count
    return Estimate(top - bottom), Estimate(top / bottom if bottom > 0 else math.nan)
