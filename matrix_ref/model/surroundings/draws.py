"""The luck of the years, before any model gives it a meaning."""

from dataclasses import dataclass

from ..checks import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class YearDraws:
    """Independent draws for each replicate and step. Those that a model has no use for are None.

    The simulator and the reference each turn these into conditions with code of their own. An
    autocorrelated deviate starts at its first draw, and goes on as z' = ρ·z + √(1 − ρ²)·draw.

    A metapopulation's have a second axis for the patches, and are already correlated between them. A patch
    reads as many of the catastrophes and other columns as it has.

    Attributes:
        capacity: Standard normal, (replicates, steps + 1). They drive the deviate of `RandomK`.
        year_type: Uniform, (replicates, steps). The year type is the first whose cumulative
            chance exceeds the draw.
        survival: Standard normal, (replicates, steps). They drive the survival deviate of `Noise`.
            Unless its `between_stages` is 1 they are (replicates, steps, stages before any expansion), and
            are mixed by the symmetric square root of its correlations.
        fertility: The same. With correlation c, the fertility deviate is driven by
            c·survival + √(1 − c²)·fertility.
        catastrophes: Uniform, (replicates, steps, catastrophes). One strikes if its draw is below
            its probability.
        released: How many of the released arrived in each class of the expanded model, (replicates, steps,
            classes), where their survival, ages or types are left to chance.
        quotas: Uniform, (replicates, steps, harvests with a quota), if any quota is fractional. It is
            rounded up if its draw is below its fractional part.
    """

    capacity: FloatArray | None = None
    year_type: FloatArray | None = None
    survival: FloatArray | None = None
    fertility: FloatArray | None = None
    catastrophes: FloatArray | None = None
    released: IntArray | None = None
    quotas: FloatArray | None = None

    def of_patch(self, patch: int) -> "YearDraws":
        """One patch's part of a metapopulation's draws."""
        return YearDraws(**{name: None if one is None else one[:, patch] for name, one in vars(self).items()})
