import math

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ibm
import matrix_ref as mr

from .models import STEADY, everything, plant

ALPHA = 1e-6  # the false-alarm rate of each statistical assertion
IMMORTAL = mr.LifeCycle([[1]], [[0]])
SURVIVAL, FERTILITY = STEADY.survival.copy(), STEADY.young_per_breeder.copy()
RESTATED = ibm.Rules(survival=lambda age: SURVIVAL[age], fertility=lambda age: FERTILITY[age])
UNCHANGED = ibm.Rules(
    survival=lambda stage_survival: stage_survival, fertility=lambda stage_fertility: stage_fertility
)
GROWTH = ibm.Rules(
    traits={"size": 1.0, "line": 0.0},
    inherit=lambda line, random: (random.uniform(0.5, 1), line),
    update=lambda size, line: (size + 1, line),
    survival=lambda size: 0.9 if size < 3 else 0.5,
)


def test_rules_that_restate_a_matrix_validate_against_it_and_not_against_their_host():
    host = mr.LifeCycle.from_leslie([0.9, 0.9, 0.9], [0, 0, 0, 1])
    run = ibm.simulate(host, rules=RESTATED, initial=[40, 20, 16, 10], steps=20, replicates=300, seed=1)
    assert ibm.validate(run, against=STEADY, alpha=ALPHA).passed
    assert not ibm.validate(run, against=host).passed
    assert not ibm.validate(run).passed


def test_rules_combine_with_every_other_part_of_a_model():
    model = everything(300)
    run = ibm.simulate(model, rules=UNCHANGED, initial=300, steps=20, replicates=100, seed=1)
    assert ibm.validate(run, against=model, alpha=ALPHA).passed


def test_rules_are_reproducible_whatever_the_threads_and_the_records():
    settings = {"rules": GROWTH, "initial": 60, "steps": 8, "replicates": 12, "seed": 1, "living": 8}
    one, three = (
        ibm.simulate(everything(), **settings, threads=1),
        ibm.simulate(everything(), **settings, threads=3, histories=True),
    )
    pd.testing.assert_frame_equal(one.living(), three.living())
    assert np.array_equal(one.replay(7).counts[0], one.counts[7])


def test_traits_stay_with_their_individuals_and_pass_from_the_true_mother():
    founders = pd.DataFrame({"stage": ["large", "small"] * 50, "line": np.arange(100.0)})
    model = everything(100, mr.Ceiling())
    run = ibm.simulate(model, rules=GROWTH, initial=founders, steps=6, seed=1, living="all", histories=True)
    paths = run.living().groupby("id")
    assert np.allclose(paths["size"].diff().dropna(), 1)
    assert (paths["line"].nunique() == 1).all()
    line, young = paths["line"].first(), run.histories().dropna(subset="mother")
    assert line[:100].tolist() == founders["line"].tolist()
    assert len(young) > 100
    assert np.array_equal(line[young["id"]], line[young["mother"].to_numpy(int)])
    assert paths["size"].first()[young["id"]].between(0.5, 1).all()


def test_a_rule_sees_the_individual_the_time_the_population_and_its_capacity():
    rules = ibm.Rules(
        traits=dict.fromkeys("abcde", 0.0),
        update=lambda age, stage, time, N, K, scale=10: (age, stage, time, N, K * scale),
    )
    model = mr.Model(mr.LifeCycle.from_leslie([1, 1], [0, 0]), capacity=[50, 60, 70], density=mr.Ceiling())
    founders = pd.DataFrame({"age": [5] * 4})
    living = ibm.simulate(model, rules=rules, initial=founders, steps=3, living=3).living()
    assert living[list("abcde")].to_numpy().tolist() == [[7, 1, 2, 4, 700]] * 4


def test_each_individual_has_its_own_draws_from_each_distribution():
    def draw(random):
        return (
            random.uniform(),
            random.normal(3, 2),
            random.gamma(0.5, 2),
            random.poisson(4),
            random.binomial(9, 0.3),
        )

    size = 20_000
    rules = ibm.Rules(traits=dict.fromkeys("abcde", 0.0), update=draw)
    living = ibm.simulate(IMMORTAL, rules=rules, initial=size, steps=1, seed=1, living=1).living()
    laws = [
        stats.uniform(),
        stats.norm(3, 2),
        stats.gamma(0.5, scale=2),
        stats.poisson(4),
        stats.binom(9, 0.3),
    ]
    for name, law in zip("abcde", laws, strict=True):
        points = np.unique(living[name])
        seen = np.searchsorted(np.sort(living[name]), points, side="right") / size
        assert np.abs(seen - law.cdf(points)).max() < math.sqrt(
            math.log(2 / ALPHA) / (2 * size)
        )  # the DKW bound


def test_selection_moves_a_heritable_trait_as_far_as_the_price_equation_says():
    size = 40_000
    founders = pd.DataFrame({"stage": 0, "vigour": np.tile([0.2, 0.8], size // 2)})
    rules = ibm.Rules(traits={"vigour": 0.5}, fertility=lambda vigour: 2 * vigour)
    living = ibm.simulate(
        mr.LifeCycle([[0]], [[1]]), rules=rules, initial=founders, steps=1, seed=1, living=1
    ).living()
    assert stats.binomtest(int((living["vigour"] == 0.8).sum()), len(living), 0.8).pvalue > ALPHA


def test_rules_survive_being_sent_to_another_process():
    settings = {"initial": 90, "steps": 5, "seed": 1}
    before = ibm.simulate(STEADY, rules=UNCHANGED, **settings)
    after = ibm.simulate(STEADY, rules=cloudpickle.loads(cloudpickle.dumps(UNCHANGED)), **settings)
    assert np.array_equal(before.counts, after.counts)


def too_high(age):
    return 0.5 + 0.3 * age


def off_the_table(age):
    return SURVIVAL[age + 1]


def uses_python(age):
    return pd.isna(age)


def unseeded():
    return np.random.random()  # noqa: NPY002


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (
            {"survival": too_high},
            r'survival rule "too_high" returned 1.1 for individual 2 of replicate 0.*age 2',
        ),
        ({"survival": off_the_table}, r'"off_the_table" raised an error for individual 3'),
        ({"survival": uses_python}, r'survival rule "uses_python" does not compile: .*isna'),
        ({"survival": unseeded}, r'"unseeded" draws from a global generator'),
        ({"survival": lambda agee: 1}, r'Did you mean "age"'),
        ({"fertility": lambda age: math.nan}, r"fertility rule .* returned nan for individual 0"),
        ({"update": lambda x: x / 0, "traits": {"x": 1}}, r"update rule .* returned inf for individual"),
        ({"inherit": lambda x: x, "traits": {"x": 1, "y": 1}}, r"must always return 2 numbers"),
        ({"update": lambda: 1}, r"no traits to set"),
        ({"traits": {"age": 1}}, r"cannot be called 'age'"),
    ],
)
def test_a_bad_rule_gets_a_short_error_that_names_it(rules, message):
    with pytest.raises(mr.ModelError, match=message) as caught:
        ibm.simulate(STEADY, rules=ibm.Rules(**rules), initial=[1, 1, 1, 1], steps=3, seed=1)
    assert len(str(caught.value)) < 400


def test_a_rule_of_age_needs_founders_with_ages():
    with pytest.raises(mr.ModelError, match='an "age" column'):
        ibm.simulate(plant(), rules=RESTATED, initial=9, steps=1)
