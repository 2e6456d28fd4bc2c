"""Bad input gets an error that names the place, and studbooks are read as people write them."""

import io
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ibm
import matrix_ref as mr

from .models import BIRD, annual

PAIRED = mr.Model(BIRD, sexes=mr.Sexes(), inbreeding=mr.Inbreeding(0))
THREE = dict.fromkeys(["north", "south", "east"], BIRD)


def linked(*dispersal, **options):
    return lambda: mr.Metapopulation(THREE, [mr.Dispersal(*one) for one in dispersal], **options)


def run_of(model, **options):
    return lambda: ibm.simulate(model, **{"initial": 10, "steps": 1} | options)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (linked([[[0, 0.6, 0], [0, 0, 0], [0, 0.5, 0]]]), r'from "south" \(column 2\) adds up to 1.1'),
        (linked([0.6], [0.5, "adult"]), 'from "north".* 1.1 for "adult"'),
        (linked([[[0.5, 0, 0], [0.2, 1, 0], [0, 0, 1]]]), '"north".*chance of staying'),
        (linked([[[0, 0.1], [0.1, 0]]]), "2 rows, but there are 3 patches"),
        (linked([[[0, -0.1, 0], [0, 0, 0], [0, 0, 0]]]), "Dispersal rates.*-0.1"),
        (linked([0.1, "chick"]), "Dispersal stages.*chick"),
        (linked([0.1, None, "male"]), "Dispersal sex.*only females"),
        (linked(correlation=-0.6), "3 patches.*lowest possible is -0.5"),
        (linked(correlation=[[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]), 'correlations of "east"'),
        (linked(correlation=[[1, 0.2, 0], [0.3, 1, 0], [0, 0, 1]]), 'between "north" and "south".*symmetric'),
        (lambda: mr.Metapopulation({"a": BIRD, "b": annual(1)}), 'Patch "b" has stages'),
        (lambda: mr.Metapopulation({"a": BIRD, "b": PAIRED}), 'Patch "b" has sexes = two'),
        (lambda: mr.Model(BIRD, inbreeding=mr.Inbreeding()), "Inbreeding needs fathers.*sexes=Sexes"),
        (lambda: mr.Model(BIRD, harvest=mr.Harvest(quota=1, sex="male")), "Harvest sex.*only females"),
        (lambda: mr.Model(BIRD, sexes=mr.Sexes(males=annual(0))), "Sexes males has stages"),
        (lambda: mr.Model(BIRD, sexes=mr.Sexes(sires="bull")), "Sexes sires.*bull"),
        (lambda: mr.Model(replace(BIRD, C=BIRD.F), sexes=mr.Sexes()), "clones"),
        (
            lambda: mr.Model(annual(0.8, offspring=mr.Litter({1: 1})), sexes=mr.Sexes()),
            "sizes count both sexes",
        ),
        (lambda: mr.Sexes(share_male=50), "share_male is 50"),
        (lambda: mr.Sexes(faithful=True, pool=0.5), "faithful.*pool"),
        (run_of(PAIRED, engine="counts"), "cannot follow Inbreeding"),
        (run_of(mr.Model(BIRD, sexes=mr.Sexes(faithful=True)), engine="counts"), "faithful pairs"),
        (run_of(BIRD, initial={"female": 5}), "names a sex"),
        (run_of(mr.Metapopulation(THREE), initial={"nroth": 5}), "nroth.*north"),
        (run_of(mr.Metapopulation(THREE), initial={"east": [1, 2, 3]}), 'Patch "east"'),
    ],
)
def test_a_bad_description_is_refused_by_name(make, words):
    with pytest.raises(mr.ModelError, match=words):
        make()


BOOK = """id,sex,stage,mother,father,died
Ada,F,adult,,,2001
Bo,M,adult,,,2003
Cleo,F,adult,Ada,Bo,
Dan,M,adult,Ada,Bo,
Eve,F,young,Cleo,Dan,
"""


def table(text):
    return pd.read_csv(io.StringIO(text))


def start_from(book, model=PAIRED):
    return ibm.simulate(model, initial=book, steps=0, seed=1, histories=True)


@pytest.mark.parametrize("initial", [{"female": 6}, table(BOOK.replace("Ada,Bo,\nEve", "Ada,Bo,2009\nEve"))])
def test_a_start_that_lacks_one_sex_warns(initial):
    with pytest.warns(mr.ModelWarning, match="no males"):
        ibm.simulate(PAIRED, initial=initial, steps=1)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Ada,F,adult,,", "Ada,F,adult,Eve,", "loop.*Ada"),
        ("Ada,F,adult,,", "Ada,F,adult,Ada,", "loop.*Ada → Ada"),
        ("Cleo,Dan", "Cleo,Don", "column \"father\", row 4 is 'Don', but nobody has that id"),
        ("Cleo,Dan", "Dan,Dan", "column \"mother\", row 4 is 'Dan', who is male"),
        ("Cleo,Dan", "Cleo,Ada", "column \"father\", row 4 is 'Ada', who is female"),
        ("Eve,F", "Dan,F", 'column "id", row . is missing or repeated'),
        ("Eve,F", "Eve,U", "column \"sex\", row 4 is 'U'"),
        ("id,sex", "id,kind", 'needs a column "sex"'),
    ],
)
def test_a_bad_studbook_is_refused_by_its_cell(old, new, words):
    with pytest.raises(mr.ModelError, match=words):
        start_from(table(BOOK.replace(old, new)))


def marked(column, dead, alive):
    return lambda book: book.drop(columns="died").assign(**{column: [dead] * 2 + [alive] * 3})


def numbered(first):
    ids = dict(zip(table(BOOK)["id"], range(first, first + 5), strict=True))
    return lambda book: book.assign(**{name: book[name].map(ids) for name in ("id", "mother", "father")})


WAYS = {
    "years of death": lambda book: book,
    "dates": marked("died", "2001-05-03", None),
    "timestamps": marked("died", pd.Timestamp("2001-05-03"), pd.NaT),
    "blanks": marked("died", "unknown", " "),
    "died: true": marked("died", True, False),
    "died: yes": marked("died", "Yes", "No"),
    "died: 1": marked("died", 1, 0),
    "death date": marked("Death Date", "3 May 2001", None),
    "dead: y": marked("dead", "y", None),
    "alive: 0": marked("alive", 0, 1),
    "alive: false": marked("Alive", False, True),
    "status": marked("status", "Dead", "Living"),
    "status: d": marked("Status", "D", "A"),
    "no stage": lambda book: book.drop(columns="died").assign(stage=book["stage"].where(book["died"].isna())),
    "no sex for the dead": lambda book: book.assign(sex=book["sex"].where(book["died"].isna())),
    "capitals": lambda book: book.set_axis(["ID", "Sex", "Stage", "Dam", "Sire_ID", "Died"], axis=1),
    "wild": lambda book: book.fillna({"mother": "WILD", "father": "unk"}),
    "numbers from 0": numbered(0),
    "0 for nobody": lambda book: numbered(101)(book).fillna({"mother": 0, "father": 0}),
    "youngest first": lambda book: book[::-1],
    "categories": lambda book: book.astype("category"),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_studbook_means_the_same_however_it_is_written(way):
    book = WAYS[way](table(BOOK))
    given = book.copy()
    run = start_from(book)
    assert run.group_counts[0, 0, 0].tolist() == [[1, 1], [0, 1]]
    assert sorted(run.histories()["inbreeding"]) == [0, 0, 0.25]
    assert book.equals(given)
    assert start_from(run.start).histories().equals(run.histories())


def test_one_unknown_parent_is_unrelated_to_everyone():
    lives = start_from(table(BOOK.replace("Ada,Bo", "Ada,"))).histories()
    assert lives["inbreeding"].tolist() == [0, 0, 0.125]
    assert lives["father"].isna().tolist() == [True, True, False]


def test_names_lead_from_the_histories_back_to_the_studbook():
    run = start_from(table(BOOK))
    names = run.founders.set_index("id")["name"]
    assert names[run.histories().iloc[-1][["id", "mother", "father"]]].tolist() == ["Eve", "Cleo", "Dan"]


def test_a_studbook_can_place_the_living_in_patches():
    book = table(BOOK).assign(Patch=[None, None, "zoo", "zoo", "wild"])
    with warnings.catch_warnings(action="ignore"):
        run = start_from(book, mr.Metapopulation({"wild": PAIRED, "zoo": PAIRED}))
    assert [run.patch(name).genetics()["inbreeding"][0] for name in ("wild", "zoo")] == [0.25, 0]


def test_a_list_of_the_living_has_no_pedigree_and_says_that_its_inbreeding_is_lost():
    living = ibm.simulate(PAIRED, initial=table(BOOK), steps=0, living=0).living()
    with pytest.warns(mr.ModelWarning, match=r"inbreeding.*no parents.*histories"):
        assert np.all(start_from(living).histories()["inbreeding"] == 0)


def test_a_studbook_in_which_all_are_dead_is_refused():
    with pytest.raises(mr.ModelError, match=r"all 5.*dead"):
        start_from(table(BOOK).assign(died=2020))


@pytest.mark.parametrize("census", ["post", "pre"])
@pytest.mark.parametrize("path", ["fertility.scale", "px.0"])
def test_two_sexes_whose_young_all_fail_are_analysed_and_validated(census, path):
    table = mr.LifeTable(
        age=range(7), survivors=[1, 0.4, 0.25, 0.15, 0.08, 0.03, 0.01], fecundity=[0] + [2] * 6
    )
    model = ibm.vary(mr.Model(table.life_cycle(census=census), sexes=mr.Sexes()), {path: 0})
    assert mr.analyze(model).growth_rate == 0
    run = ibm.simulate(model, initial=[40] * len(model.stages), steps=3, replicates=20, seed=1)
    assert ibm.validate(run).passed
