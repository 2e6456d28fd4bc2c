"""How the folder format-1 was made: python -m tests.studies.make_format_1

It stands for the folders that users have. Once a version is released, never make it again.
"""

from pathlib import Path

import pandas as pd

import ibm
from tests.studies.models import everything

if __name__ == "__main__":
    model = everything()
    founders = pd.DataFrame(
        {"stage": list(model.stages) * 8, "age": [0, 1, 3] * 8, "quality": ["low", "high"] * 12}
    )
    run = ibm.simulate(
        model,
        initial=founders,
        steps=6,
        replicates=3,
        seed=2**70 + 1,
        first_replicate=5,
        histories=True,
        living=[0, 4],
    )
    run.save(Path(__file__).parent / "format-1", csv=True, overwrite=True)
