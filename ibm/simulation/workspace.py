"""One thread's memory for individuals. The kernels ask for room, and it is made here."""

from threading import Lock
from typing import Any

import numpy as np

from ibm.engine import state
from ibm.engine.detail import BIRTHS, DEATHS, LISTED
from ibm.engine.lanes import LANES
from ibm.engine.state import Detail, Herd, Plan, Table

from .job import Job
from .limits import TooLarge, record_limit
from .records import Logs

_COUNTING = Lock()


def _aligned(size: int, dtype: Any) -> Table:
    """An array that starts on a cache line, so that no load of eight rows straddles two."""
    width = np.dtype(dtype).itemsize
    block: Table = np.empty(size + 64 // width, dtype)
    skip = -block.ctypes.data % 64 // width
    return block[skip : skip + size]


def _roomy(size: int) -> int:
    return (size + size // 4 + 1024) // LANES * LANES


class Workspace:
    """The rows and the logs for one batch of replicates."""

    def __init__(self, job: Job, plan: Plan) -> None:
        self.job, self.now, traits = job, plan.clock[0], len(job.rules.traits)
        self.rows = [np.empty(0, np.int64), np.empty(0, np.int64)]
        self.fates: Table = np.empty(0, np.uint16)
        self.starts = np.zeros((2, len(plan.stages)), np.int64)
        self.cursors = np.zeros_like(plan.tally)
        self.founders = self._founder_rows()
        self.traits = [np.empty((traits, 0)), np.empty((traits, 0))]
        self.litters: Table = np.empty((2, 0), np.uint32)
        self.mothers = self.chosen = np.empty(0, np.int64)
        self.open_logs = [np.empty(0, np.int64) for _ in (BIRTHS, DEATHS, LISTED)]
        self.filled = np.zeros(3, np.int64)
        self.logs = Logs(np.zeros(plan.counts.shape[:2] if job.histories else (0, 0), np.int64))
        self.me = np.zeros(state.TRAITS + traits)
        self.first_traits = np.array(list(job.rules.traits.values()), float).reshape(traits, 1)
        if job.founders.traits is not None:
            self.first_traits = np.ascontiguousarray(np.hstack([self.first_traits, job.founders.traits]))

    def _founder_rows(self) -> Table:
        classes, ages = self.job.founders.classes, self.job.founders.ages
        if classes is None or ages is None:
            return np.empty(0, np.int64)
        births = np.where(ages < 0, 0, state.BIRTH_ZERO - ages)
        return (births << state.ID_BITS | np.arange(len(ages)))[np.argsort(classes, kind="stable")]

    def herd(self) -> Herd:
        return Herd((self.rows[0], self.rows[1]), self.fates, self.starts, self.cursors, self.founders)

    def detail(self, rules: Table) -> Detail | None:
        if not self.job.detailed:
            return None
        births, deaths, listed = self.open_logs
        return Detail(
            litters=self.litters,
            mothers=self.mothers,
            chosen=self.chosen,
            births=births,
            deaths=deaths,
            listed=listed,
            filled=self.filled,
            marks=self.logs.marks,
            list_at=self.job.list_at,
            traits=(self.traits[0], self.traits[1]),
            first_traits=self.first_traits,
            rules=rules,
            me=self.me,
        )

    def make_room(self) -> None:
        """Grow whatever the coming census does not fit in. Nothing there is in use, so nothing is copied."""
        job, now = self.job, self.now
        census = 0 if now["phase"] == state.FOUND else int(now["step"]) + 1
        size, side = _roomy(int(now["rows"])), census % 2
        if now["rows"] > len(self.rows[side]):
            self.rows[side] = np.empty(0, np.int64)  # let go first, to keep the peak down
            self.rows[side] = _aligned(size, np.int64)
            self.traits[side] = np.empty((len(job.rules.traits), size))
            if size > len(self.fates):
                self.fates = np.empty(0, np.uint16)
                self.fates = _aligned(size, np.uint16)
                if job.histories or job.rules.roles or job.rules.traits:
                    self.litters = np.empty((2, size), np.uint32)
        if self.litters.size and now["conceived"] + LANES > len(self.mothers):
            self._check_logs(16 * int(now["conceived"]), census, spend=False)
            self.mothers, self.chosen = np.empty((2, _roomy(int(now["conceived"]))), np.int64)
        if job.histories:
            self._extend(BIRTHS, int(now["arrivals"]), census)
            self._extend(DEATHS, int(now["living"] + now["arrivals"]), census)
        if job.list_at[census]:
            self._extend(LISTED, int(now["next_living"]) * (1 + len(job.rules.traits)), census)

    def _extend(self, log: int, entries: int, census: int) -> None:
        """Start a new piece of a log if the open one cannot take so many more entries."""
        room = len(self.open_logs[log])
        if self.filled[log] + entries > room:
            self._seal(log, census)
            self._check_logs(8 * entries, census, spend=False)
            self.open_logs[log] = np.empty(max(2 * entries, min(4 * room, 2**23), 2**12), np.int64)

    def _seal(self, log: int, census: int) -> None:
        piece, self.open_logs[log] = self.open_logs[log], np.empty(0, np.int64)
        piece.resize(self.filled[log], refcheck=False)  # gives back the unused end, in place
        self.logs.pieces[log].append(piece)
        self.filled[log] = 0
        self._check_logs(piece.nbytes, census, spend=True)

    def _check_logs(self, size: int, census: int, *, spend: bool) -> None:
        with _COUNTING:
            room = self.job.log_room
            if not room:
                room.append(record_limit())
            if size > room[0]:
                raise TooLarge(
                    f"At step {census} the records of individuals pass their limit, a quarter of free memory. "
                    "Run fewer steps or replicates, or run without them and replay the replicates of interest."
                )
            room[0] -= size * spend

    def finish(self) -> Logs:
        for log in (BIRTHS, DEATHS, LISTED):
            if self.filled[log]:
                self._seal(log, len(self.job.list_at) - 1)
        return self.logs
