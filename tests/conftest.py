import gzip
import json
import signal
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")

# A shell starts background jobs with Ctrl-C ignored, which the tests of stopping a run would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The same examples on every run, so that a statistical test cannot flake.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def published_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the published data sets are not beside this checkout, in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def published_models(published_data):
    with gzip.open(published_data / "models.json.gz") as file:
        return json.load(file)


@pytest.fixture(scope="session")
def stochastic_data(published_data):
    return json.loads((published_data / "stochastic.json").read_text(encoding="utf-8"))
