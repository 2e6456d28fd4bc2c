"""One thread's memory for individuals. The kernels ask for room, and it is made here."""

from threading import Lock

import numpy as np

from ibm.engine import state
from ibm.engine.individuals import PARTS_EACH
from ibm.engine.machine.lanes import LANES
from ibm.engine.machine.sums import SPAN
from ibm.engine.machine.tables import aligned
from ibm.engine.plan import Plan
from ibm.engine.state import BIRTHS, DEATHS, LISTED, SIRED, Table

from ..job import Job
from ..records import Logs
from .gene_room import GeneRoom
from .limits import TooLarge, record_limit

#: From this size, threads without a replicate of their own gain by sharing a step. It is twice that if bare.
SHARED_FROM = 300_000
_COUNTING = Lock()
_LOGS = {BIRTHS: "births", DEATHS: "deaths", LISTED: "listed", SIRED: "sired"}


def _with(pair: tuple[Table, Table], side: int, array: Table) -> tuple[Table, Table]:
    return (pair[0], array) if side else (array, pair[1])


def _roomy(size: int) -> int:
    return (size + size // 4 + 1024) // LANES * LANES


class Workspace:
    """Gives a plan its rows and its logs, and grows them."""

    def __init__(self, job: Job, plan: Plan, threads: int) -> None:
        self.job, self.plan, parts = job, plan, 1 if threads == 1 else PARTS_EACH * threads
        plan.settings["shared_from"] = state.MAX_COUNT if threads == 1 else SHARED_FROM * (1 + job.is_bare)
        plan.settings["individuals"], plan.settings["identified"] = True, job.identifies
        # Spare columns keep one thread's counters out of the cache lines of the next.
        plan.tally = np.zeros((parts, state.CONCEIVED + len(plan.nurseries) + 16), np.int64)
        plan.censuses = np.zeros((parts - 1, len(plan.stages)), np.int64)
        plan.litter_chances = np.zeros(state.MAX_RUNGS)
        if job.is_structured:
            plan.bounds = np.zeros(2 * len(plan.sites), np.int64)
        if job.is_structured or any("counts" in job.rules.inputs(role) for role in job.rules.roles):
            plan.settings["shown_stages"] = len(job.model.stages)
        self.genes = GeneRoom(plan, job.founders.pedigree, job.at_once) if job.has_genes else None
        if job.identifies:
            self._prepare_lives()
        self.logs = Logs(plan.marks)
        # Unless anything needs both the old rows and the new, the survivors close ranks where they stand.
        self.in_place = parts == 1 and not (plan.phases[state.TRACE_MOTHERS] or job.has_ties or job.is_bare)

    def _prepare_lives(self) -> None:
        """For logs, rules and founders from a table."""
        job, plan, traits = self.job, self.plan, len(self.job.rules.traits)
        plan.filled, plan.list_at = np.zeros(len(_LOGS), np.int64), job.list_at
        plan.list_cursors = np.zeros(len(plan.stages), np.int64)
        counts = len(plan.sites) * int(plan.settings["shown_stages"]) // LANES + 1
        plan.shown, plan.me = np.zeros(LANES, np.int64), np.zeros((state.TRAITS + traits + counts, LANES))
        plan.first_traits = np.array(list(job.rules.traits.values()), float).reshape(traits, 1)
        if job.histories:
            plan.marks = np.zeros(plan.counts.shape[:2], np.int64)
        classes, ages = job.founders.classes, job.founders.ages
        if classes is not None and ages is not None and job.founders.traits is not None:
            births = np.where(ages < 0, 0, state.BIRTH_ZERO - ages)
            rows = births << state.ID_BITS | np.arange(len(ages))
            plan.founders = rows[np.argsort(classes, kind="stable")]
            plan.first_traits = np.ascontiguousarray(np.hstack([plan.first_traits, job.founders.traits]))

    def make_room(self) -> None:
        """Grow whatever the kernel is about to fill."""
        job, plan, now = self.job, self.plan, self.plan.now
        census = 0 if now["next"] == state.FOUND else int(now["step"]) + 1
        if now["next"] == state.ONE_PASS or (job.is_bare and now["next"] == state.FOUND):
            self._fit_one_pass()
            return
        if now["next"] == state.DRAW:
            self._fit_draws(int(now["living"]))
            return
        if now["next"] == state.SETTLE:
            self._check_logs(8 * int(now["conceived"]), census, spend=False)
            plan.mothers = np.empty(_roomy(int(now["conceived"])), np.int64)
            return
        self._fit_rows(census % 2, int(now["next_living"]))
        if self.genes is not None:
            self._fit_scratch(int(now["next_living"]))
            self.genes.make_room(census)
        if job.histories:
            self._extend(SIRED, 2 * int(now["arrivals"]) * job.has_sexes, census)
            self._extend(BIRTHS, int(now["arrivals"]), census)
            self._extend(DEATHS, int(now["living"] + now["arrivals"]), census)
        if job.list_at[census]:
            self._extend(
                LISTED, int(now["next_living"]) * (1 + len(job.rules.traits) + job.has_genes), census
            )

    def _fit_one_pass(self) -> None:
        """Two sets of stages of one size. The step then starts again."""
        plan, room = self.plan, _roomy(int(self.plan.now["next_living"]))
        side, living = (
            int(plan.now["step"]) % 2,
            int(plan.now["living"]) * (plan.now["next"] == state.ONE_PASS),
        )
        stages = aligned((2, room), np.uint16)
        stages[side, :living] = plan.stage_of[side][:living]
        plan.stage_of, plan.tally[:] = tuple(stages), 0

    def _fit_draws(self, size: int) -> None:
        plan = self.plan
        if size + SPAN > len(plan.fates):
            plan.fates = np.empty(0, np.uint16)  # let go first, to keep the peak down
            plan.fates = aligned((_roomy(size),), np.uint16)
            if self.job.keeps_litters:
                plan.litters = np.empty((len(plan.brood_of), _roomy(size)), np.uint32)
            if self.job.has_sexes and "fertility" in self.job.rules.roles:
                plan.fertile = np.empty(_roomy(size) // LANES, np.int64)
            if self.job.is_structured:
                self._fit_scratch(_roomy(size))
            elif plan.phases[state.CUT]:  # which lists its candidates
                plan.scratch = np.empty((1, _roomy(size)), np.int64)

    def _fit_scratch(self, size: int) -> None:
        if size + SPAN > len(self.plan.labels):
            self.plan.scratch = np.empty((2, _roomy(size)), np.int64)
            self.plan.labels = aligned((_roomy(size),), np.uint16)

    def _fit_rows(self, side: int, size: int) -> None:
        plan = self.plan
        if size + SPAN <= len(plan.stage_of[side]):
            return
        room = _roomy(size)
        stages = aligned((room,), np.uint16)  # the next stages are among the fates
        plan.stage_of = (stages, stages) if self.in_place else _with(plan.stage_of, side, stages)
        if self.job.identifies and self.in_place:
            living, rows = (
                int(plan.now["living"]) * (plan.now["next"] == state.MOVE),
                aligned((room,), np.int64),
            )
            rows[:living] = plan.rows[0][:living]
            plan.rows = rows, rows
        elif self.job.identifies:
            plan.rows = _with(plan.rows, side, np.empty(0, np.int64))
            plan.rows = _with(plan.rows, side, aligned((room,), np.int64))
            plan.traits = _with(plan.traits, side, np.empty((len(self.job.rules.traits), room)))
        if self.job.has_ties:
            plan.ties = _with(plan.ties, side, np.empty((2, room), np.int64))

    def _extend(self, log: int, entries: int, census: int) -> None:
        """Start a new piece of a log if the open one cannot take so many more entries."""
        room = len(getattr(self.plan, _LOGS[log]))
        if self.plan.filled[log] + entries > room:
            self._seal(log, census)
            self._check_logs(8 * entries, census, spend=False)
            setattr(self.plan, _LOGS[log], np.empty(max(2 * entries, min(8 * room, 2**23), 2**12), np.int64))

    def _seal(self, log: int, census: int) -> None:
        piece, used = getattr(self.plan, _LOGS[log]), self.plan.filled[log]
        setattr(self.plan, _LOGS[log], np.empty(0, np.int64))
        self.plan.filled[log] = 0
        if used:
            piece.resize(used, refcheck=False)  # gives back the unused end, in place
            self.logs.pieces[log].append(piece)
            self._check_logs(piece.nbytes, census, spend=True)

    def _check_logs(self, size: int, census: int, *, spend: bool) -> None:
        with _COUNTING:
            room = self.job.log_room
            if not room:
                room.append(record_limit())
            if size > room[0]:
                raise TooLarge(
                    f"At step {census} the individuals' records pass a quarter of free memory, their limit. "
                    "Run fewer steps or replicates, or keep none and replay the replicates of interest."
                )
            room[0] -= size * spend

    def finish(self) -> Logs:
        for log in self.plan.filled.nonzero()[0].tolist():
            self._seal(log, len(self.job.list_at) - 1)
        return self.logs
