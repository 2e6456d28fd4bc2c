"""Running the kernels: batches of replicates on threads, or one large step shared between threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event, Lock

import numpy as np

from ibm.engine import state
from ibm.engine.bare import advance_bare
from ibm.engine.births import MAX_CONCEIVED, sample_litter
from ibm.engine.counts import advance_counts
from ibm.engine.individuals import advance, do_share
from ibm.engine.plan import Plan

from .job import Job
from .memory.limits import TooLarge, too_many
from .memory.workspace import Workspace
from .progress import progress_bar, stop_signal
from .records import Logs, public_ids
from .rules.compiler import rule_error

#: A batch's conditions are worked out before it runs. This many numbers keep them small.
_BATCH_CELLS = 2**21


def run_job(job: Job, threads: int, progress: bool | None) -> list[Logs]:
    """Fill the job's counts, and return each batch's logs."""
    replicates, censuses, _ = job.counts.shape
    workers = min(threads, replicates)
    one_scratch = job.rules.roles or job.rules.traits or job.is_structured  # so threads cannot share a step
    each = 1 if one_scratch else threads // workers
    conditions = (4 + len(job.base.hazards)) * len(job.base.sites) + job.base.schedule.shape[2]
    size = max(
        1, min(_BATCH_CELLS // (censuses * conditions), replicates // (1 if workers == 1 else 4 * workers))
    )
    batches = [range(start, min(start + size, replicates)) for start in range(0, replicates, size)]
    waiting, logs = iter(enumerate(batches)), {}
    job.prepare()
    failed, lock, outer_stop = Event(), Lock(), stop_signal.get()

    with progress_bar(replicates * (censuses - 1), "step", progress) as bar:

        def report(steps: int) -> bool:
            """Show progress, and say whether to go on."""
            if outer_stop is not None and outer_stop.is_set():
                raise KeyboardInterrupt
            with lock:
                bar.update(steps)
            return not failed.is_set()

        def work() -> None:
            try:
                while not failed.is_set():
                    with lock:
                        index, batch = next(waiting, (0, None))
                    if batch is None:
                        return
                    logs[index] = _Batch(job, job.plan_for(batch), report).run(each)
            except BaseException:
                failed.set()
                raise

        if workers == 1:
            work()
        else:
            _work_together(work, workers, failed)
    return [found for _, found in sorted(logs.items()) if found is not None]


def _work_together(work: Callable[[], None], threads: int, failed: Event) -> None:
    """This thread works too, which is where Ctrl-C arrives."""
    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(work) for _ in range(threads - 1)]
        try:
            work()
            while wait(others, timeout=0.1).not_done:
                pass
        finally:
            failed.set()
        for other in others:
            other.result()


class _Batch:
    """Calls a kernel until a batch is done, and sees to whatever it stops for."""

    def __init__(self, job: Job, plan: Plan, report: Callable[[int], bool]) -> None:
        self.job, self.plan, self.now = job, plan, plan.now
        self.report, self.reported = report, 0

    def run(self, threads: int) -> Logs | None:
        """So many threads may share a large step."""
        if self.job.engine == "individuals":
            with ThreadPoolExecutor(max(threads - 1, 1)) as helpers:
                return self._run_individuals(helpers, threads)
        self.plan.survivors = np.zeros(len(self.plan.survival_of), np.int64)  # in whole sets of lanes
        while self._go_on(advance_counts(self.plan)):
            pass
        return None

    def _run_individuals(self, helpers: ThreadPoolExecutor, threads: int) -> Logs:
        plan, space = self.plan, Workspace(self.job, self.plan, threads)
        kernel = advance_bare if self.job.is_bare else advance
        while self._go_on(reason := kernel(plan)):
            if reason == state.NEEDS_THREADS:
                kernel = advance
            elif reason == state.NEEDS_ROOM:
                try:
                    space.make_room()
                except MemoryError:
                    raise self._too_many("ran out of memory") from None
            elif reason == state.NEEDS_SAMPLER:
                plan.phases[state.SAMPLE_LITTER] = sample_litter.address
            elif reason in (state.DRAW_IN_PARTS, state.MOVE_IN_PARTS):
                shares = [helpers.submit(do_share, plan, reason, one) for one in range(1, threads)]
                if not all([do_share(plan, reason, 0), *(share.result() for share in shares)]):
                    raise self._failure()
                if reason == state.MOVE_IN_PARTS:
                    plan.counts[self.now["replicate"], self.now["step"] + 1] += plan.censuses.sum(axis=0)
                    plan.censuses[:] = 0
            elif reason == state.FAILED:
                raise self._failure()
        return space.finish()

    def _go_on(self, reason: int) -> bool:
        if reason == state.TOO_MANY:
            raise self._too_many(self._excess())
        done = int(self.now["replicate"]) * (self.plan.counts.shape[1] - 1) + int(self.now["step"])
        wanted, self.reported = self.report(done - self.reported), done
        return wanted and reason != state.DONE

    def _excess(self) -> str:
        if self.job.engine == "counts":
            return "grows too large"
        if self.now["conceived"] > MAX_CONCEIVED:
            raise TooLarge(
                f"{self._place()} has over {MAX_CONCEIVED:,} young in one step, too many to draw one by one. "
                'Use engine="counts" (--engine counts), or start with fewer.'
            )
        if self.now["next_living"] > self.plan.settings["limit"]:
            return f"reaches {self.now['next_living']:,} individuals"
        raise TooLarge(
            f'{self._place()} has used all {state.ID_MASK:,} ids. Use engine="counts", or fewer steps.'
        )

    @property
    def _replicate(self) -> int:
        return int(self.now["first_replicate"] + self.now["replicate"])

    def _place(self) -> str:
        return f"At step {self.now['step'] + 1}, replicate {self._replicate}"

    def _too_many(self, what: str) -> TooLarge:
        return too_many(f"{self._place()} {what}", int(self.plan.settings["limit"]), self.job.engine)

    def _failure(self) -> Exception:
        if self.now["rule"] < 0:
            return RuntimeError(f"{self._place()} met a fault in popibm itself. Please report it.")
        lane = int(self.now["lane"])
        identity = public_ids(self.plan.me[state.IDENTITY].astype(np.int64), self.job.founders)[lane]
        who = f"individual {identity} of replicate {self._replicate} at time {self.now['step']}"
        return rule_error(
            self.job.rules,
            self.job.model.stages,
            self.job.highest,
            int(self.now["rule"]),
            who,
            self.plan.me,
            lane,
        )
