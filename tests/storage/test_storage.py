import csv
import errno
import json
import os
import shutil
from dataclasses import fields, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import ibm
import matrix_ref as mr
from ibm.storage import folders, model_format, parquet
from matrix_ref.model.description import Description
from matrix_ref.model.structure.sexes import Mating
from matrix_ref.model.surroundings.management import DrawnRelease
from tests.models import CYCLE, HOSTILE, OTHERS, assert_same_run, contents, everything


def small(seed=1, **options):
    return ibm.simulate(CYCLE, **{"initial": 10, "steps": 3, "replicates": 2, "seed": seed} | options)


def rewrite_manifest(folder, **changes):
    manifest = folders.read_manifest(folder) | changes
    (folder / "manifest.json").write_text(json.dumps(manifest | {"checksum": folders.digest(manifest)}))


@pytest.fixture
def saved(tmp_path):
    small().save(tmp_path / "run", csv=True)
    return tmp_path / "run"


@pytest.mark.parametrize("model", [everything(), *OTHERS])
def test_every_field_of_a_run_comes_back(model, tmp_path):
    run = ibm.simulate(
        model,
        initial=40,
        steps=6,
        replicates=3,
        seed=2**200 + 1,
        first_replicate=2**40,
        histories=True,
        living=[0, 4],
    )
    run.save(tmp_path)
    assert_same_run(run, ibm.load(tmp_path))


@pytest.mark.parametrize(
    "options",
    [
        {"initial": 0, "histories": True, "living": "all"},
        {"steps": 0, "histories": True},
        {"initial": [10**15, 1, 3], "engine": "counts"},
        {"initial": pd.DataFrame({"stage": ["old", "young"], "age": [4, 0], "id": [70, 3]}), "living": 1},
    ],
)
def test_empty_huge_and_listed_populations_come_back(options, tmp_path):
    run = small(**options)
    run.save(tmp_path, csv=True)
    assert_same_run(run, ibm.load(tmp_path))


def test_a_run_of_no_steps_keeps_its_empty_draws_and_removals(tmp_path):
    run = ibm.simulate(everything(), initial=9, steps=0, seed=1)
    run.save(tmp_path)
    assert_same_run(run, ibm.load(tmp_path))


def test_tables_written_in_several_pieces_come_back(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_ROWS_AT_ONCE", 25)
    run = small(replicates=7)
    run.save(tmp_path)
    assert_same_run(run, ibm.load(tmp_path))


def test_the_format_holds_every_field_of_every_part_of_a_model():
    parts = [getattr(mr.model, name) for name in mr.model.__all__]
    parts = {part for part in parts if issubclass(part, Description)}
    parts |= {DrawnRelease, Mating}  # in the model of an expanded run
    written = {build: set(keys.split()) for build, keys in model_format._PARTS.values()}
    written[mr.Years] |= {"start", "stop"}  # which follow from the rest
    assert written == {part: {field.name for field in fields(part)} for part in parts}


def test_a_loaded_run_validates_plots_and_replays(tmp_path):
    run = ibm.simulate(OTHERS[3], initial=30, steps=5, replicates=20, seed=4)
    run.save(tmp_path)
    loaded = ibm.load(tmp_path)
    assert ibm.validate(loaded).to_dict() == ibm.validate(run).to_dict()
    assert any(np.array_equal(line.get_ydata(), run.totals.mean(axis=0)) for line in loaded.plot().lines)
    assert loaded.replay(7).histories()["died"].isna().sum() == run.totals[7, -1]


def test_rules_are_saved_as_text_and_never_run(tmp_path):
    text = {"survival": f"open({str(tmp_path / 'ran')!r}, 'w')"}
    replace(small(), rule_text=text).save(tmp_path / "run")
    loaded = ibm.load(tmp_path / "run")
    assert (loaded.rule_text, loaded.rules) == (text, None)
    with pytest.raises(mr.ModelError, match="rules"):
        loaded.replay(0)
    assert not (tmp_path / "ran").exists()


def test_a_manifest_can_name_no_function_but_the_parts_of_a_model(saved):
    rewrite_manifest(saved, model={"type": "os.system", "command": "true"})
    with pytest.raises(mr.ModelError, match="damaged"):
        ibm.load(saved)


def test_counts_are_a_tidy_table_for_any_parquet_reader(saved):
    table = pd.read_parquet(saved / "counts.parquet")
    assert table.astype(str).equals(small().to_frame().astype(str))


def test_csv_comes_only_on_request_and_has_a_column_for_each_stage(tmp_path):
    run = ibm.simulate(mr.Model(CYCLE, 50), initial=10, steps=2, replicates=2, seed=1, first_replicate=5)
    run.save(tmp_path / "plain")
    run.save(tmp_path / "csv", csv=True)
    assert not list((tmp_path / "plain").glob("*.csv"))
    table = pd.read_csv(tmp_path / "csv" / "counts.csv")
    assert list(table) == ["replicate", "step", *CYCLE.stages, "total", "capacity"]
    assert table.iloc[4].tolist() == [6, 1, *run.counts[1, 1], run.totals[1, 1], 50]


@pytest.mark.parametrize("stages", [HOSTILE, ["total", "-1+1", "@x"], [" =1", "\tx", "+1"]])
def test_no_cell_of_any_csv_is_a_formula(stages, tmp_path):
    run = ibm.simulate(replace(CYCLE, stages=stages), initial=30, steps=2, seed=1, histories=True, living=1)
    run.save(tmp_path, csv=True)
    for path in tmp_path.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.reader(file))
        assert len({len(row) for row in rows}) == 1 and len(set(rows[0])) == len(rows[0])
        assert not [cell for row in rows for cell in row if cell.lstrip(" ").startswith(tuple("=+-@\t"))]
    assert ibm.load(tmp_path).stages == tuple(stages)


def test_nothing_is_overwritten_unasked(saved):
    before = contents(saved)
    with pytest.raises(mr.ModelError, match=r"already holds results.*overwrite"):
        small(seed=2).save(saved)
    assert contents(saved) == before


def test_overwriting_removes_our_old_files_and_no_others(saved):
    (saved / "thesis.csv").write_text("mine")
    small(seed=2).save(saved, overwrite=True)
    assert set(contents(saved)) == {"counts.parquet", "manifest.json", "thesis.csv"}
    assert ibm.load(saved).seed == 2


@pytest.mark.parametrize("name", ["counts.csv", "manifest.json"])
def test_a_strangers_file_with_one_of_our_names_is_never_replaced(name, tmp_path):
    (tmp_path / name).write_text('{"field": "data"}')
    with pytest.raises(mr.ModelError, match="in the way"):
        small().save(tmp_path, csv=True, overwrite=True)
    assert contents(tmp_path) == {name: b'{"field": "data"}'}


def test_a_manifest_cannot_claim_files_outside_its_folder(saved):
    outside = saved.parent / "precious.txt"
    outside.write_text("mine")
    rewrite_manifest(saved, extras=["../precious.txt", str(outside)])
    small(seed=2).save(saved, overwrite=True)
    assert outside.read_text() == "mine"


def test_a_full_disk_leaves_the_old_results_and_no_litter(saved, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents(saved)
    monkeypatch.setattr(os, "fsync", full)
    for folder in (saved, saved.parent / "new"):
        with pytest.raises(OSError, match="No space"):
            small(seed=2).save(folder, overwrite=True)
    assert contents(saved) == before
    assert not (saved.parent / "new").exists()


def test_a_writer_that_dies_at_any_step_leaves_the_old_run_or_the_new(saved, tmp_path, monkeypatch):
    """A copy of the folder before each rename or removal is what SIGKILL there would leave."""
    old, new, moments = small(), small(seed=2, histories=True), []

    def watched(real, *arguments, **options):
        moments.append(shutil.copytree(saved, tmp_path / f"moment {len(moments)}"))
        return real(*arguments, **options)

    for name in ("rename", "replace", "unlink", "rmdir"):
        monkeypatch.setattr(os, name, partial(watched, getattr(os, name)))
    new.save(saved, overwrite=True)
    monkeypatch.undo()
    seeds = []
    for moment in moments:
        found = ibm.load(moment)
        assert_same_run(found, old if found.seed == 1 else new)
        seeds.append(found.seed)
        new.save(moment, overwrite=True)
        assert contents(moment) == contents(saved)
    assert seeds == sorted(seeds) and set(seeds) == {1, 2}


@pytest.mark.parametrize(
    ("name", "harm"),
    [
        ("counts.parquet", lambda data: data[:-20]),
        ("counts.parquet", lambda data: data[:60] + bytes([data[60] ^ 1]) + data[61:]),
        ("counts.parquet", None),
        ("manifest.json", lambda data: data[:200]),
        ("manifest.json", lambda data: b"\xff\x00" * 9),
        ("manifest.json", lambda data: data.replace(b"0.9", b"0.8")),
    ],
)
def test_damage_is_named(name, harm, saved):
    path = saved / name
    if harm:
        path.write_bytes(harm(path.read_bytes()))
    else:
        path.unlink()
    with pytest.raises(mr.ModelError, match=f"{name} is damaged"):
        ibm.load(saved)


def test_an_edited_csv_and_changed_line_ends_are_not_damage(saved):
    (saved / "counts.csv").write_text("edited")
    (saved / "manifest.json").write_bytes((saved / "manifest.json").read_bytes().replace(b"\n", b"\r\n"))
    assert_same_run(small(), ibm.load(saved))


def test_a_newer_format_asks_for_an_upgrade_and_is_not_overwritten(saved):
    (saved / "manifest.json").write_text('{"popibm_format": 99}')
    with pytest.raises(mr.ModelError, match=r"format 99.*Upgrade"):
        ibm.load(saved)
    with pytest.raises(mr.ModelError, match="in the way"):
        small().save(saved, overwrite=True)


def test_a_folder_without_a_run_says_so(tmp_path):
    for folder, message in [
        (tmp_path, "has no manifest"),
        (tmp_path / "no", "does not exist"),
        (3, "a path"),
    ]:
        with pytest.raises(mr.ModelError, match=message):
            ibm.load(folder)
