"""The populations that the simulator is timed on."""

from dataclasses import dataclass

import numpy as np

import matrix_ref as mr

SURVIVAL = np.array([0.5, 0.7, 0.8, 0.85, 0.85, 0.85, 0.8, 0.7, 0.5, 0])
FERTILITY = 0.675252 * np.array([0, 0, 1, 1, 1, 1, 1, 1, 0.8, 0.5])
W = mr.LifeCycle.from_leslie(SURVIVAL[:-1], FERTILITY)


@dataclass(frozen=True)
class Workload:
    model: mr.Model
    size: int
    steps: int
    replicates: int = 1

    @property
    def settings(self) -> dict[str, int]:
        return {"initial": self.size, "steps": self.steps, "replicates": self.replicates}

    @property
    def start(self) -> np.ndarray:
        return mr.project(self.model.life_cycle, initial=self.size, steps=0)[0].astype(np.int64)


def stationary(U: np.ndarray, F: np.ndarray) -> mr.Model:
    """The model with its fertility scaled so that λ = 1."""
    return mr.Model(mr.LifeCycle(U, F / mr.analyze(mr.LifeCycle(U, F)).net_reproductive_rate))


def regulated(size: int) -> mr.Model:
    """W with half as many young again, held near `size` by Beverton–Holt births under a random K."""
    return mr.Model(mr.LifeCycle.from_leslie(SURVIVAL[:-1], 1.5 * FERTILITY), mr.RandomK(size, size / 5))


def plant() -> mr.Model:
    """Six sizes, with stasis, growth, jumps and shrinkage, and newborns in three of them."""
    U = np.diag([0.2, 0.3, 0.35, 0.4, 0.5, 0.7]) + np.diag([0.3, 0.3, 0.25, 0.25, 0.3], -1)
    U += np.diag([0.05, 0.1, 0.1, 0.1, 0.2], 1) + np.diag([0.05] * 4, -2)
    return stationary(U, np.outer([0.7, 0.2, 0.1, 0, 0, 0], [0, 0, 0.5, 1, 2, 4]))


def fish() -> mr.Model:
    """About 300 eggs for each adult, of which one in a thousand survives its first step."""
    U = np.diag([0, 0, 0.7]) + np.diag([0.001, 0.9], -1)
    return stationary(U, np.outer([1, 0, 0], [0, 0, 1]))


WORKLOADS = {
    "W-large": Workload(mr.Model(W), 1_000_000, 50),
    "W-many": Workload(mr.Model(W), 100, 100, 10_000),
    "stages": Workload(plant(), 1_000_000, 50),
    "regulated, large": Workload(regulated(1_000_000), 1_000_000, 50),
    "regulated, many": Workload(regulated(100), 100, 100, 10_000),
    "fertile": Workload(fish(), 1_000_000, 50),
}
