"""What a sweep asked, as a title, and what it found, in a few sentences."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ibm.outcomes.estimates import percent
from ibm.outcomes.samples import FROM_RELEASE
from ibm.parameters.wording import path_words, setting_words, value_words
from ibm.studies.sweep_table import is_rough, varying_columns
from ibm.studies.wording import NAMES, capital, point_phrase
from matrix_ref.model.checks import figure, listed, plural

from .sweep_impacts import MOST_IN_A_SENTENCE, beside_baseline, doubt_words, risk_lead, size_lead
from .sweep_releases import founding_is_judged, is_refilled, release_remarks
from .sweep_words import Row, shown_outcomes, value_text

if TYPE_CHECKING:
    import pandas as pd

_MOST_SCENARIOS = 8
#: A risk leads if it clearly differs between points, and by this much.
_TELLING = 0.01
#: The risk that is usually taken as the most that a viable population has.
_SMALL = 0.05


class Answer(NamedTuple):
    """`outcome` is the one that `lead` is about."""

    outcome: str
    lead: str
    details: list[str]


def sweep_title(points: "pd.DataFrame", name: str = "") -> str:
    swept = [path_words(name) for name in varying_columns(points) if name != "scenario"]
    scenarios = points["scenario"].unique().tolist()
    parts = [f"the effect of {listed(swept)}"] * bool(swept)
    if len(scenarios) == 2:
        parts.insert(0, f"“{scenarios[1]}” against “{scenarios[0]}”")
    elif scenarios[1:]:
        parts.insert(0, f"{len(scenarios):,} scenarios compared")
    doubt = " under uncertain rates" * ("doubt_low" in points)
    question = (", and ".join(parts) or "the outlook") + doubt
    return f"{name}: {question}" if name else capital(question)


def sweep_answer(points: "pd.DataFrame", manifest: Mapping[str, Any]) -> Answer:
    """From the pooled points. The manifest has their length and their threshold, if they share one."""
    years, threshold, counted = map(manifest.get, ("years", "threshold", "counted"))
    known, names = points.dropna(subset="estimate"), varying_columns(points)
    own = {name: known[known["outcome"] == name] for name in NAMES}
    loss = "extinct_at_end" if is_refilled(known) else "extinction"
    risks = [name for name in (loss, "quasi_extinction") if len(own[name])]
    if not risks:
        return Answer("extinction", "No point could be run.", [])
    # A threshold is the user's own line between success and failure, so it comes first if it tells.
    leading = [name for name in risks[::-1] if _tells(own[name])]
    leading += [name for name in risks if own[name]["estimate"].max() >= _SMALL]
    outcome = next((name for name in leading if name == loss or not founding_is_judged(known)), "final_size")
    subjects = {name: f"The {words}" for name, words in NAMES.items()}
    who = manifest.get("who", {})
    if threshold is not None:
        below = f"{figure(threshold)} {who.get('quasi_extinction', '')}".strip()
        subjects["quasi_extinction"] += f" (falling below {below})"
    size = subjects["final_size"] if years is None else "The mean size"
    size += f" ({who['final_size']})" if who else ""
    size += "" if years is None else f" after {plural(years, 'year')}"
    span = "" if years is None else f" within {plural(years, 'year')}"
    if outcome == "extinct_at_end" and years is not None:
        subjects[outcome], span = "The risk of being extinct", f" after {plural(years, 'year')}"
    subject = size if outcome == "final_size" else subjects[outcome] + span
    sizes, sized = own["final_size"].to_dict("records"), list[str]()
    rows = own[outcome].to_dict("records")
    lead = _overall(subject, rows, names)
    if names == ["scenario"] and len(rows) <= _MOST_SCENARIOS and rows[0]["point"] == rows[0]["baseline"]:
        details = [*(beside_baseline(row, rows[0], points) for row in rows), *_near_tie(rows)]
        impact = size_lead(size, sizes, points)
        if outcome == "final_size":
            lead = impact or lead
        else:
            lead = risk_lead(subject, rows) or lead
            # Harm is judged by the size too, whereas a plan to help is judged by its risk.
            if impact and all(row["difference"] < 0 for row in sizes[1:]):
                lead += f" {impact}"
                sized = [beside_baseline(row, sizes[0], points, what="mean size ") for row in sizes]
    else:
        details = [
            *_drivers(own[outcome], names),
            *_safe_limits(own[outcome], known, names),
            *_tallies(own[outcome], names),
        ]
        details += [f"{capital(doubt_words(rows[0]))}."] if len(rows) == 1 and doubt_words(rows[0]) else []
    others = [name for name in risks if name != outcome] + ["decline"] * (
        outcome == "final_size" and "decline" in shown_outcomes(known)
    )
    details += [
        _overall(subjects[name], own[name].to_dict("records"), names) for name in others if len(own[name])
    ]
    details = [*manifest.get("released", ()), *details, *release_remarks(known), *sized]
    if outcome != "final_size" or own[outcome]["note"].map(is_rough).any():
        details += _typical(own["final_size"], names)
    if who and outcome != "final_size" and not sized:
        details.append(f"Sizes count {who['final_size']}.")
    details += [f"Sizes and declines count only {counted}."] * bool(counted and not who)
    if "years" in manifest and years is None:
        details.append("The cases run for different numbers of years, which by itself changes risk and size.")
    if missing := points["point"].nunique() - len(rows):
        details.append(f"This leaves out {plural(missing, 'point')} that could not be run.")
    elif "draws" in points and points["note"].str.contains("draws could not be run").any():
        details.insert(0, "Some draws could not be run. They are left out, which biases all of this.")
    return Answer(outcome, lead, details)


def _differ(rows: list[Row]) -> bool:
    """Whether some two clearly do."""
    apart = max(row["low"] for row in rows) > min(row["high"] for row in rows)
    return apart or any(row["difference_low"] > 0 or row["difference_high"] < 0 for row in rows)


def _tells(rows: "pd.DataFrame") -> bool:
    return _differ(rows.to_dict("records")) and rows["estimate"].max() - rows["estimate"].min() >= _TELLING


def _overall(subject: str, rows: list[Row], names: list[str], column: str = "estimate") -> str:
    least, most = (pick(rows, key=lambda row: row[column]) for pick in (min, max))
    low, high = value_text(least, column), value_text(most, column)
    rough = any(is_rough(row["note"]) for row in (least, most)) and column == "estimate"
    ending = ", though that is rough, as it rests on a few rare replicates." if rough else "."
    everywhere = " in every case" * bool(rows[1:])
    if (
        least["outcome"] != "final_size"
        and not most[column]
        and (top := max(row["high"] for row in rows)) > 0
    ):
        return f"{subject} is below {percent(top)}{everywhere}: no simulation met it."
    if low == high:
        return f"{subject} is {low}{everywhere}{ending}"
    if not (_differ(rows) or math.isnan(most["low"])):
        return f"{subject} is {low} to {high}, with no clear difference between the cases{ending}"
    places = [
        _where([row for row in rows if row[column] == end[column]], rows, names) for end in (least, most)
    ]
    return f"{subject} ranges from {low} {places[0]} to {high} {places[1]}{ending}"


def _where(ties: list[Row], rows: list[Row], names: list[str]) -> str:
    """Which of the rows these are."""
    if not ties[1:]:
        return point_phrase(ties[0], names)
    if names == ["scenario"] and len(ties) <= MOST_IN_A_SENTENCE:
        return "under " + listed([f"“{row['scenario']}”" for row in ties])
    crossed = math.prod(len({row[name] for row in rows}) for name in names) == len(rows)  # unlike a hypercube
    for name in (name for name in names if crossed and not isinstance(rows[0][name], str | bool)):
        values = sorted({row[name] for row in rows})
        others = {row[name] for row in rows if not any(row is one for one in ties)}
        for ordered, way in ((values, "less"), (values[::-1], "more")):
            # Those at this end of the parameter at which every point is among them.
            if side := ordered[: min(map(ordered.index, others))]:
                return f"with {setting_words(name, side[-1])}" + f" or {way}" * bool(side[1:])
    return f"in {len(ties):,} of the {len(rows):,} cases"


def _typical(sizes: "pd.DataFrame", names: list[str]) -> list[str]:
    subjects = {
        "replicate_median": "The typical (median) final size",
        "doubt_median": "In the typical (median) draw, the mean final size",
        "estimate": "The mean final size",
    }
    for column, subject in subjects.items():
        if column in sizes and (rows := sizes.dropna(subset=column).to_dict("records")):
            return [_overall(subject, rows, names, column)]
    return []


def _near_tie(rows: list[Row]) -> Iterator[str]:
    """Scenarios are paired only with the baseline, so two others are ranked only if well apart."""
    if rows[0]["outcome"] != "final_size" and len(rows) > 2:
        best, second = sorted(rows, key=lambda row: row["estimate"])[:2]
        if rows[0] is not best and rows[0] is not second and best["high"] >= second["low"]:
            pair = f"“{best['scenario']}” and “{second['scenario']}”"
            yield f"The intervals of {pair} overlap, so this does not show which is the safer."


def _safe_limits(rows: "pd.DataFrame", points: "pd.DataFrame", names: list[str]) -> Iterator[str]:
    """Where a risk is small: for a grid, which values of its finest parameter keep it so."""
    safe = rows["estimate"] < _SMALL
    if rows["outcome"].iloc[0] == "final_size" or safe.all() or not safe.any():
        return
    swept = max(names, key=lambda name: rows[name].nunique() * (rows[name].dtype.kind in "iuf"))
    rest = [name for name in names if name != swept]
    groups = [own for _, own in rows.groupby(rest, sort=False)] if rest else [rows]
    if rows[swept].dtype.kind not in "iuf" or len(groups) > _MOST_SCENARIOS or min(map(len, groups)) < 2:
        unsure = int((safe & (rows["high"] >= _SMALL)).sum())
        doubt = f", though at {unsure:,} of them its 95% interval reaches above that" * bool(unsure)
        yield f"It is estimated below {_SMALL:.0%} at {int(safe.sum()):,} of {len(rows):,} points{doubt}."
        return
    for own in groups:
        opening = capital(f"{point_phrase(own.iloc[0].to_dict(), rest)}, it" if rest else "it")
        limit = _limit(own.sort_values(swept).to_dict("records"), swept, points, len(groups))
        yield f"{opening} is below {_SMALL:.0%} {limit}"


def _limit(rows: list[Row], swept: str, points: "pd.DataFrame", limits: int) -> str:
    safe = [row["estimate"] < _SMALL for row in rows]
    if all(safe) or not any(safe):
        return f"at {'every' if safe[0] else 'no'} {path_words(swept)} tried."
    if safe not in (sorted(safe), sorted(safe, reverse=True)):
        values = [value_words(row[swept]) for row, one in zip(rows, safe, strict=True) if one]
        return f"with {path_words(swept)} = {listed(values)}."
    way, rows = ("up to", rows) if safe[0] else ("from", rows[::-1])
    last, beyond = rows[sum(safe) - 1], rows[sum(safe)]
    there = {row["outcome"]: row for row in points[points["point"] == last["point"]].to_dict("records")}
    facts = [f"it is {value_text(last)}"]
    if last.get("doubt_high", 0) >= _SMALL:
        facts[0] += f" (but {doubt_words(last)})"
    elif last["high"] >= _SMALL:
        facts[0] += f" (but its 95% interval reaches {value_text(last, 'high')})"
    if limits <= MOST_IN_A_SENTENCE:
        if not math.isnan(there["final_size"].get("replicate_median", math.nan)):
            facts.append(f"the typical final size {value_text(there['final_size'], 'replicate_median')}")
        if "decline" in there and FROM_RELEASE not in there["decline"]["note"]:
            facts.append(f"the {NAMES['decline']} {value_text(there['decline'])}")
    return (
        f"{way} {setting_words(swept, last[swept])}, but is {value_text(beyond)} at "
        f"{value_words(beyond[swept])}. At {value_words(last[swept])} {listed(facts)}."
    )


def _drivers(rows: "pd.DataFrame", names: list[str]) -> Iterator[str]:
    """In a hypercube, where no two points share a value: the parameters that an outcome clearly follows."""
    rows = rows[rows["scenario"] == rows["scenario"].iloc[0]]
    free = [name for name in names if rows[name].dtype.kind in "iuf" and rows[name].nunique() > len(rows) / 2]
    if len(free) < 2 or rows["estimate"].nunique() < 2:
        return
    links = rows[free].rank().corrwith(rows["estimate"].rank()).sort_values(key=abs, ascending=False)
    # Without a link, a rank correlation has the standard error 1/√(n − 1).
    clear = [
        f"{'rises' if link > 0 else 'falls'} with the {path_words(str(name))} ({link:+.2f})".replace(
            "(-", "(−"
        )
        for name, link in links.items()
        if abs(link) * math.sqrt(len(rows) - 1) > 2.5
    ]
    if clear:
        yield f"It {listed(clear)}. In brackets are rank correlations, the strongest first."


def _tallies(rows: "pd.DataFrame", names: list[str]) -> Iterator[str]:
    """How each scenario does against the first, over all the values that were swept."""
    if "scenario" not in names or not names[1:]:
        return
    paired = rows[rows["point"] != rows["baseline"]]
    for name, own in list(paired.groupby("scenario", sort=False))[:_MOST_SCENARIOS]:
        counts = {"higher": (own["difference_low"] > 0).sum(), "lower": (own["difference_high"] < 0).sum()}
        clear = " and ".join(f"clearly {way} at {count:,}" for way, count in counts.items() if count)
        yield (
            f"Against the first scenario, under “{name}” it is {clear or 'clearly different at none'} of "
            f"{plural(len(own), 'setting')}."
        )
