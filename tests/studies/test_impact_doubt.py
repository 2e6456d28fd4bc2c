"""The doubt about an impact, against each draw's exact impact. Each bound has a false-alarm rate of 1e-4.

With σ the luck of one draw's impact and n draws, a fitted value has the variance σ²·h/n. At the end of a
95% range, h is 1 for the mean, 1.96² for the rates and under 2 for each of two bends: under 9 in all.
"""

import numpy as np
import pytest
from matplotlib.figure import Figure

import ibm
import matrix_ref as mr
from ibm.report.sweep_answer import sweep_answer
from ibm.report.sweep_tables import findings
from ibm.storage.folders import read_manifest
from ibm.studies.doubt.pooling import as_points
from tests.models import one_stage

Z, DRAWS, LEVELS = 3.9, 400, [0.025, 0.5, 0.975]
RATIO, ADDED = ([f"{name}_{end}" for end in ("2.5%", "median", "97.5%")] for name in ("ratio", "difference"))
PLANS = {"now": {}, "farm": {"changes.survival_plus": -0.05}}
slow = pytest.mark.slow


def farm(table, outcome):
    return table[(table["scenario"] == "farm") & (table["outcome"] == outcome)]


def swept(model, errors, **call):
    call = {"scenarios": PLANS, "points": DRAWS, "seed": 1, "engine": "counts"} | call
    return ibm.sweep(model, uncertain={path: {"se": se} for path, se in errors.items()}, **call)


def simple(errors, replicates, **call):
    """A step multiplies the mean by survival + fertility, whatever the years do to fertility."""
    model = mr.Model(one_stage(0.6, 0.4), noise=mr.Noise(fertility_cv=0.3))
    table = swept(model, errors, initial=40, steps=8, replicates=replicates, **call)
    rows = farm(table, "final_size")
    return table, (1 - 0.05 / (rows.get("survival", 0.6) + rows.get("fertility", 0.4))).to_numpy() ** 8


def staged(errors, replicates):
    """The farm takes a tenth of the old, after they have bred."""
    cycle = mr.LifeCycle.from_stages([0.5, 0.8], [1], [0, 0.5], stages=["young", "old"])
    plans = {"now": {}, "farm": {"harvest": mr.Harvest(proportion=0.1, stages="old")}}
    table = swept(cycle, errors, scenarios=plans, initial=[10, 20], steps=10, replicates=replicates)
    exact = []
    for young, births in farm(table, "final_size")[["survival.young", "fertility.old"]].to_numpy():
        matrix = np.array([[0, births], [young, 0.8]])
        sizes = [(np.linalg.matrix_power(matrix * [[1], [left]], 10) @ [10, 20]).sum() for left in (0.9, 1)]
        exact.append(sizes[0] / sizes[1])
    return table, np.array(exact)


def luck_near(seen, exact):
    """σ among the fifth of the draws around each of the three points."""
    errors = (seen.to_numpy() - exact)[exact.argsort()].reshape(5, -1)[::2]
    return np.sqrt((errors**2).mean(axis=1))


@pytest.mark.parametrize("replicates", [pytest.param(3, marks=slow), 10, pytest.param(40, marks=slow)])
@pytest.mark.parametrize(
    ("case", "errors"),
    [
        (simple, {"survival": 0.04, "fertility": 0.08}),
        pytest.param(staged, {"survival.young": 0.1, "fertility.old": 0.1}, marks=slow),
    ],
)
def test_the_doubt_about_a_ratio_is_that_of_the_exact_ratios(case, errors, replicates):
    table, exact = case(errors, replicates)
    seen, truth = farm(table, "final_size")["ratio"], np.quantile(exact, LEVELS)
    bound = Z * luck_near(seen, exact) * np.sqrt(9 / DRAWS)
    assert (abs(farm(ibm.pooled(table), "final_size")[RATIO].to_numpy()[0] - truth) < bound).all()
    if replicates <= 10:  # the draws' own ratios would not pass
        assert (abs(np.quantile(seen, LEVELS) - truth) > bound).any()


@pytest.mark.parametrize("replicates", [pytest.param(3, marks=slow), 10, pytest.param(40, marks=slow)])
def test_without_doubt_a_ratio_has_next_to_none_and_ranks_nothing(replicates):
    """Three fitted terms spread by under √21 σ/√n, as χ²₃ < 21. The limit adds 1.645, and the mean Z.

    One seed in fifty would find doubt that is not there.
    """
    table, exact = simple({"survival": 1e-6}, replicates)
    [row] = farm(ibm.pooled(table), "final_size").to_dict("records")
    luck = farm(table, "final_size")["ratio"].std() / np.sqrt(DRAWS)
    assert all(abs(row[name] - exact[0]) < (1.96 * (np.sqrt(21) + 1.645) + Z) * luck for name in RATIO)
    assert "cannot be told from luck" in row["note"]
    [ranked] = ibm.importance(table, outcome="final_size", ratio=True).to_dict("records")
    assert np.isnan(ranked["share"]) and "at least" in ranked["note"]
    points = as_points(table)
    assert "cannot be told from luck" in sweep_answer(points, {}).details[1]
    ratios, *ranks = findings(table, points)
    assert "at the widest" in ratios.cells[1][2] and not ranks[0].cells and "cannot tell" in ranks[0].remark
    ax = ibm.plot.sweep_importance(table, ratio=True, ax=Figure().add_subplot())
    assert not ax.patches and not ax.axison and "cannot tell" in ax.texts[0].get_text()
    assert max(map(len, ax.texts[0].get_text().split("\n"))) <= 50


@pytest.mark.parametrize("replicates", [pytest.param(3, marks=slow), 10, pytest.param(40, marks=slow)])
@pytest.mark.parametrize("error", [pytest.param(1e-6, marks=slow), 0.06])
def test_the_doubt_about_an_added_risk_is_that_of_the_exact_risks(error, replicates):
    """Three that never breed are all gone after 6 steps with the chance (1 − s⁶)³."""
    table = swept(one_stage(0.8, 0), {"survival": error}, initial=3, steps=6, replicates=replicates)
    rows = farm(table, "extinction")
    survival = rows["survival"].to_numpy()
    exact = (1 - (survival - 0.05) ** 6) ** 3 - (1 - survival**6) ** 3
    reach = Z * 3 if error > 0.01 else 1.96 * (np.sqrt(21) + 1.645) + Z
    bound = reach * luck_near(rows["difference"], exact) / np.sqrt(DRAWS)
    found = farm(ibm.pooled(table), "extinction")[ADDED].to_numpy()[0]
    assert (abs(found - np.quantile(exact, LEVELS)) < bound).all()


@slow
def test_the_replicates_that_are_asked_for_rank_an_impact_rightly():
    """The ratio follows survival + fertility, so their shares are as 0.04² to 0.08²."""
    errors = {"survival": 0.04, "fertility": 0.08}
    few = ibm.importance(simple(errors, 3)[0], outcome="final_size", ratio=True)
    assert few["share"].isna().all()
    asked = int(few["note"][0].split(" replicates")[0].split()[-1])
    ranked = ibm.importance(simple(errors, asked)[0], outcome="final_size", ratio=True)
    assert ranked["parameter"].tolist() == ["fertility", "survival"]
    assert (abs(ranked["share"] - [0.8, 0.2]) < Z * (ranked["high"] - ranked["low"]) / 3.92).all()


def test_luck_that_cannot_be_measured_is_said_to_be_counted():
    table, _ = simple({"survival": 0.04}, 1, points=20)
    assert "luck is counted" in farm(ibm.pooled(table), "final_size")["note"].iloc[0]
    assert "(with luck)" in next(findings(table, as_points(table))).cells[1][2]
    old = simple({"survival": 0.04}, 2, points=20)[0].drop(columns=["baseline_error", "difference_error"])
    assert "luck is counted" in farm(ibm.pooled(old), "final_size")["note"].iloc[0]


def test_the_lead_has_the_doubt_about_the_added_risk_the_size_and_who_counts(tmp_path):
    """Of 100, a survival of 0.5 leaves 50 or 45, and one of 0.8 leaves 80 or 75."""
    call = {"initial": 100, "steps": 1, "replicates": 1, "engine": "matrix", "quasi_extinction": 48}
    uncertain = {"survival": [0.5, 0.8] * 10}
    table = ibm.sweep(one_stage(0.6, 0), scenarios=PLANS, uncertain=uncertain, out=tmp_path, seed=1, **call)
    assert sweep_answer(as_points(table), read_manifest(tmp_path)).lead == (
        "The risk of quasi-extinction (falling below 48 females) within 1 year is 0% under “now”. Within the "
        "doubt about the rates, “farm” adds 0 to 100.0 percentage points (50.0 on average). The mean size "
        "(females) after 1 year is 7.69% lower under “farm” than under “now”."
    )
    ax = ibm.plot.sweep_importance(table, where={"scenario": "farm"}, ax=Figure().add_subplot())
    assert ax.get_xlabel() == "Risk of quasi-extinction" and ax.get_xlim() == (0, 1)
    assert ibm.plot.sweep_importance(table, ax=Figure().add_subplot()).get_xlabel().startswith("Mean final")
    ax = ibm.plot.sweep_importance(table, outcome="extinction", ax=Figure().add_subplot())
    assert not ax.axison and "0% in every draw" in ax.texts[0].get_text()


@pytest.mark.parametrize(
    ("sexes", "call", "who"),
    [
        (None, {}, ["females of all ages"] * 2),
        (None, {"quasi_extinction_stages": "old"}, ["females of all ages", "females in the old stage"]),
        (
            mr.Sexes(),
            {"stages": "old", "quasi_extinction_sex": "male"},
            ["males and females in the old stage", "males in the old stage"],
        ),
    ],
)
def test_a_sweep_knows_who_counts(sexes, call, who, tmp_path):
    cycle = mr.LifeCycle.from_stages([0.5, 0.8], [1], [0, 0.5], stages=["young", "old"])
    model = mr.Model(cycle, sexes=sexes)
    ibm.sweep(
        model, initial=50, steps=1, replicates=1, engine="matrix", quasi_extinction=5, out=tmp_path, **call
    )
    assert list(read_manifest(tmp_path)["who"].values()) == who


@slow
def test_a_harm_that_a_ceiling_mostly_makes_good_is_not_said_to_help():
    """A population that loses some to a quota has no more adults for it, on average."""
    cycle = mr.LifeCycle.from_stages([0.6, 0.8], [1], [0, 0.55], stages=["young", "old"])
    model = mr.Model(cycle, 60, density=mr.Ceiling())
    plans = {"now": {}, "farm": {"harvest.quota": 2}}
    call = {"initial": [15, 25], "steps": 20, "replicates": 10, "stages": "old"}
    table = swept(model, {"fertility.old": 0.2}, scenarios=plans, **call)
    assert farm(table, "final_size")["ratio"].quantile(0.975) > 1
    assert farm(ibm.pooled(table), "final_size")["ratio_97.5%"].iloc[0] <= 1
