"""A sample of the published models, simulated and validated. The chance of a false alarm is at most 0.01."""

import pytest

from experiments.published_models import tally


@pytest.mark.slow
def test_published_models_pass_validation(published_models):
    sample = published_models[::23]
    counted = tally(sample, threads=1)
    assert {verdict for *_, verdict in counted} <= {"passed", "refused"}
    assert counted["valid", "individuals", "passed"] >= len(sample) / 2
