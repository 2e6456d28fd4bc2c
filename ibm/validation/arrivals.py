"""Founders and the released: exact in their numbers, and unbiased in their survival, ages and types."""

from collections.abc import Iterator

import numpy as np

from matrix_ref.model.checks import FloatArray, IntArray
from matrix_ref.model.structure.newcomers import Newcomers

from .aligned_run import AlignedRun
from .bounds import SLACK, Finding, bennett, strongest


def arrivals(aligned: AlignedRun) -> Finding:
    """Whether those who came could have been drawn as the model says."""
    run = aligned.run
    findings: list[Finding] = []
    if aligned.start.drawn.any():
        founders = _Tally(aligned, "founders", aligned.drawn_within)
        founders.add(run.counts[:, :1], aligned.start, np.array([-1]))
        findings += founders.findings()
    if aligned.model.releases or aligned.own_model.releases:
        released = _Tally(aligned, "released", aligned.released_within)
        kinds, newcomers = aligned.releases
        for kind, law in enumerate(newcomers):
            steps = np.flatnonzero(kinds == kind)
            released.add(aligned.arrived[:, steps], law, steps)
        findings += released.findings()
    return strongest(finding.given(0.5) for finding in findings)


class _Tally:
    """How many fell into each class, into each type, into each stage up to each age, and among the males.

    Any such count is a sum of independent yes-or-no events, so Bennett's inequality holds.
    """

    def __init__(self, aligned: AlignedRun, who: str, within: IntArray) -> None:
        self._within, self._mortal = within, False
        self._case, self._who, self._impossible = aligned, who, Finding()
        self._names = [f'of stage "{name}"' for name in aligned.run.stages]
        self._classes = aligned.original.model.classes
        if self._classes is not None and self._classes.names != aligned.run.stages:
            self._classes = None
        if self._classes is not None:
            types, sexes = self._classes.types, ["females ", "males "] if self._classes.sexes else [""]
            self._names += [f'of type "{name}"' for name in (types.names if types else ["any"])]
            self._names += [
                f'{sexes[sex]}of stage "{aligned.stages[stage]}" and aged at most {age}'
                for stage, sex, age in zip(
                    self._classes.stage, self._classes.sex, self._classes.age, strict=True
                )
            ]
            self._names.append("male")
        self._sums = np.zeros((3, len(self._names)))

    def add(self, seen: IntArray, law: Newcomers, steps: IntArray) -> None:
        """Take in (replicates, steps, classes) that all have one law. The step of founders is −1."""
        extra = seen - law.certain.astype(np.int64)
        stage_of = self._within
        most = law.drawn @ (law.chances > 0)
        wrong = (extra < 0) | (extra > most)
        firsts = np.flatnonzero(np.diff(stage_of, prepend=-1))
        # Each lot comes to its own stage, and comes whole unless some may die on release.
        set_free = law.drawn / law.chances.sum(axis=1)
        fewest, totals = (
            np.rint(np.add.reduceat(lots @ law.chances, firsts))
            for lots in (set_free * (law.lost == 0), set_free)
        )
        if not wrong.any():
            came = np.add.reduceat(extra, firsts, axis=2)
            wrong = ((came < fewest) | (came > totals)).repeat(np.diff(firsts, append=len(most)), axis=2) & (
                most > 0
            )
        for replicate, column, place in np.argwhere(wrong)[:1]:
            count, stage = seen[replicate, column, place], self._case.run.stages[place]
            text = (
                f"{self._case.place(replicate, steps[column])}, {count:,} were released into stage "
                f'"{stage}", but the model releases'
                if steps[column] >= 0
                else f"Replicate {self._case.run.first_replicate + replicate} has {count:,} founders of "
                f'stage "{stage}", but the start has'
            )
            average = " on average" * bool(most[place]) + ", in a fixed total" * bool(
                most[place] and not law.lost.any()
            )
            self._impossible = Finding(0.0, f"{text} {law.expected[place]:,.10g}{average}.")
        if law.drawn.any():
            self._mortal |= bool(law.lost.any())
            chances, times = np.clip(self._groups(law.chances), 0, 1), seen.shape[0] * seen.shape[1]
            self._sums += [
                self._groups(extra.sum(axis=(0, 1))[None].astype(float))[0],
                times * law.drawn @ chances,
                times * law.drawn @ (chances * (1 - chances)),
            ]

    def _groups(self, values: FloatArray) -> FloatArray:
        """From (rows, classes) to (rows, groups)."""
        classes = self._classes
        if classes is None:
            return values
        by_age = values.reshape(len(values), -1, classes.quality.max() + 1)
        running = np.pad(values.cumsum(axis=1), [(0, 0), (1, 0)])
        first = np.searchsorted(classes.lot, classes.lot)
        end = np.arange(len(first)) + by_age.shape[2] - classes.quality
        return np.column_stack(
            [values, by_age.sum(axis=1), running[:, end] - running[:, first], values @ classes.sex]
        )

    def findings(self) -> Iterator[Finding]:
        yield self._impossible
        seen, mean, variance = self._sums
        chanced = "survival or class" if self._mortal else "class"
        yield bennett(
            np.abs(seen - mean) - SLACK * mean,
            variance,
            lambda group: (
                f"Of the {self._who} whose {chanced} is left to chance, {seen[group]:,.0f} are "
                f"{self._names[group]}, where {mean[group]:,.1f} are expected."
            ),
        )
