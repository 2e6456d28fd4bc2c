import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ibm
import matrix_ref as mr

from .models import STEADY, TEXTBOOK, everything, plant

ALPHA = 1e-6  # the false-alarm rate of each statistical assertion
QUALITY = mr.Quality(frequencies=[0.5, 0.5], fertility=[0.5, 1.5], inheritance=1, names=["poor", "good"])


def fits(successes, trials, chance):
    return stats.binomtest(int(successes), int(trials), chance).pvalue > ALPHA


@pytest.mark.parametrize(
    "model",
    [
        STEADY,
        everything(),
        everything(density=mr.Ceiling()),
        everything(aging=mr.Aging(max_age=9), quality=QUALITY),
    ],
)
def test_histories_and_lists_of_the_living_account_for_every_individual(model):
    run = ibm.simulate(model, initial=60, steps=15, replicates=30, seed=1, histories=True, living="all")
    table, living = run.histories().set_index(["replicate", "id"]), run.living()
    assert table.index.is_unique
    by_stage = living.groupby(["replicate", "step", "stage"], observed=False).size()
    expected = run.to_frame().set_index(["replicate", "step", "stage"])["count"]
    assert by_stage[by_stage > 0].to_dict() == expected[expected > 0].to_dict()

    paths = living.groupby(["replicate", "id"])
    first, last = paths.nth(0).set_index(["replicate", "id"]), paths.nth(-1).set_index(["replicate", "id"])
    first, last = first.loc[table.index], last.loc[table.index]
    assert paths.ngroups == len(table)
    assert (table["born"].fillna(0) == first["step"]).all()
    assert (table["died"].fillna(16) == last["step"] + 1).all()
    assert (paths.size().loc[table.index] == last["step"] - first["step"] + 1).all()
    assert (table["first_stage"] == first["stage"]).all()
    assert (table["stage"] == last["stage"]).all()
    pd.testing.assert_series_equal(table["age"], last["age"])
    assert (table["cause"].isna() == table["died"].isna()).all()

    young = table.dropna(subset="mother").reset_index()
    mothers = table.loc[list(zip(young["replicate"], young["mother"], strict=True))]
    assert (mothers["born"].fillna(0).to_numpy() < young["born"].to_numpy()).all()
    assert (mothers["died"].fillna(16).to_numpy() >= young["born"].to_numpy()).all()
    assert mothers.index.value_counts().to_dict() == table["offspring"][table["offspring"] > 0].to_dict()


def test_founders_have_their_class_age_in_an_age_model_and_none_in_a_stage_model():
    table = mr.LifeTable([0, 1, 2, 3], [8, 4, 2, 1], [0, 1, 1, 1])
    for census, ages in (("post", [0, 1, 2, 3]), ("pre", [1, 2, 3])):
        run = ibm.simulate(table.life_cycle(census), initial=[1] * len(ages), steps=0, seed=1, histories=True)
        assert run.histories()["age"].tolist() == ages
    staged = ibm.simulate(plant(), initial=100, steps=3, seed=1, histories=True).histories()
    assert (staged["age"].isna() == staged["born"].isna()).all()


def test_where_only_survivors_breed_no_mother_dies_naturally_as_she_gives_birth():
    def dying_mothers(late):
        run = ibm.simulate(plant(only_survivors_breed=late), initial=300, steps=4, seed=1, histories=True)
        table = run.histories()
        young = table.dropna(subset="mother")
        return (table["died"].fillna(-1).to_numpy()[young["mother"].to_numpy(int)] == young["born"]).sum()

    assert dying_mothers(True) == 0
    assert dying_mothers(False) > 0


def test_causes_of_death_have_the_chances_of_their_order_in_the_step():
    size = 100_000
    model = mr.Model(
        mr.LifeCycle([[0.8]], [[1.2]]),
        capacity=size,
        density=mr.BevertonHolt(acts_on="all"),  # keeps 1/λ = ½ at K
        catastrophes=mr.Catastrophe(1, 0.25),
        harvest=mr.Harvest(proportion=0.1),
    )
    causes = (
        ibm.simulate(model, initial=size, steps=1, seed=1, histories=True).histories()["cause"].value_counts()
    )
    for cause, chance in {"natural": 0.2, "crowding": 0.4, "catastrophe": 0.1, "harvest": 0.03}.items():
        assert fits(causes[cause], size, chance)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"harvest": mr.Harvest(quota=3000)}, "harvest"),
        ({"capacity": 7000, "density": mr.Ceiling()}, "crowding"),
    ],
)
def test_quotas_and_ceilings_take_individuals_at_random(parts, cause):
    model = mr.Model(mr.LifeCycle([[1]], [[0]]), **parts)
    dead = (
        ibm.simulate(model, initial=10_000, steps=1, seed=1, histories=True).histories().dropna(subset="died")
    )
    assert dead["cause"].tolist() == [cause] * 3000
    early = (dead["id"] < 5000).sum()
    law = stats.hypergeom(10_000, 5000, 3000)
    assert law.ppf(ALPHA / 2) <= early <= law.isf(ALPHA / 2)


def test_a_ceiling_spares_the_young_of_all_mothers_alike():
    cycle = mr.LifeCycle([[0]], [[2]], offspring=mr.Litter({2: 1}))
    run = ibm.simulate(mr.Model(cycle, 1000, mr.Ceiling()), initial=1000, steps=1, seed=1, histories=True)
    early = run.histories()["offspring"][:500].sum()
    law = stats.hypergeom(2000, 1000, 1000)
    assert law.ppf(ALPHA / 2) <= early <= law.isf(ALPHA / 2)


def test_newborns_are_traced_to_mothers_that_can_have_borne_them():
    F = [[0, 0, 0.7, 0], [0, 0, 0, 200], [0] * 4, [0] * 4]
    cycle = mr.LifeCycle(np.zeros((4, 4)), F, np.diag([0, 0, 0, 0.5]), stages=list("abcd"))
    table = ibm.simulate(cycle, initial=[9, 9, 99, 99], steps=1, seed=1, histories=True).histories()
    young = table.dropna(subset="mother")
    pairs = set(zip(table["stage"][young["mother"].to_numpy(int)], young["first_stage"], strict=True))
    assert pairs == {("c", "a"), ("d", "b"), ("d", "d")}


def test_aging_limits_ages_and_the_ages_of_mothers():
    model = mr.Model(plant(only_survivors_breed=True), aging=mr.Aging(max_age=6, min_breeding_age=4))
    run = ibm.simulate(model, initial=3000, steps=12, seed=1, histories=True)
    table = run.histories()
    young = table.dropna(subset="mother")
    mothers_born = table["born"].to_numpy(float, na_value=np.nan)[young["mother"].to_numpy(int)]
    assert table["age"].max() == 6
    assert set((young["born"] - mothers_born).dropna()) == {4, 5, 6}
    assert run.counts.shape == (1, 13, 3)


@pytest.mark.parametrize("inheritance", [0, 0.6, 1])
def test_a_newborn_inherits_its_quality_with_the_stated_chance(inheritance):
    quality = mr.Quality(frequencies=[0.5, 0.5], fertility=[0.5, 1.5], inheritance=inheritance)
    table = ibm.simulate(
        mr.Model(TEXTBOOK, quality=quality), initial=4000, steps=1, seed=1, histories=True
    ).histories()
    young = table.dropna(subset="mother")
    same = table["quality"].to_numpy()[young["mother"].to_numpy(int)] == young["quality"].to_numpy()
    assert fits(same.sum(), len(same), (1 + inheritance) / 2)


@pytest.mark.parametrize(
    "model", [STEADY, plant(), mr.Model(plant(), aging=mr.Aging(max_age=9), quality=QUALITY)]
)
def test_a_run_can_start_from_the_living_of_another(model):
    earlier = ibm.simulate(model, initial=200, steps=6, seed=1, living=6, histories=True)
    for table in (earlier.living(6), earlier.histories()):
        later = ibm.simulate(model, initial=table, steps=2, seed=2, living=0, histories=True)
        columns = [name for name in ("id", "stage", "age", "quality") if name in table]
        before, after = (
            run.living()[columns].sort_values("id", ignore_index=True) for run in (earlier, later)
        )
        pd.testing.assert_frame_equal(before, after)
        assert later.histories()["id"].is_unique
        assert np.array_equal(later.replay(0).counts, later.counts)


def test_given_ages_are_kept_and_place_founders_of_an_age_model():
    founders = pd.DataFrame({"stage": ["large", "seed"], "age": [12, None]})
    assert ibm.simulate(plant(), initial=founders, steps=0, histories=True).histories()["age"].tolist() == [
        12,
        pd.NA,
    ]
    assert ibm.simulate(STEADY, initial=pd.DataFrame({"age": [2, 0, 2]}), steps=0).initial.tolist() == [
        1,
        0,
        2,
        0,
    ]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"stage": ["age 0", "age 11"]}, r'"stage", row 1 is \'age 11\'.*Did you mean "age 1"'),
        ({"stage": ["age 1"], "age": [3]}, r'"age", row 0 is 3, but those in "age 1" are 1'),
        ({"age": [1, 1.5]}, r"row 1 is 1.5, but it must be a whole number"),
        ({"age": [1, 1], "id": [4, 4]}, r"row 1 is missing or repeated"),
        ({"age": [1, 1], "replicate": [0, 1]}, r"several replicates"),
        ({"size": [1]}, r'needs a column "stage"'),
    ],
)
def test_a_bad_table_of_founders_is_refused_by_its_cell(columns, message):
    with pytest.raises(mr.ModelError, match=message):
        ibm.simulate(STEADY, initial=pd.DataFrame(columns), steps=1)


def test_asking_for_what_was_not_kept_says_how_to_keep_it():
    run = ibm.simulate(STEADY, initial=50, steps=3, seed=1, living=[1])
    with pytest.raises(mr.ModelError, match="histories=True"):
        run.histories()
    with pytest.raises(mr.ModelError, match=r"living=\[2\]"):
        run.living(2)
