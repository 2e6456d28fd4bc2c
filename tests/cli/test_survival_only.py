"""popibm analyze on a life table without fecundity."""

import json

import pytest
from typer.testing import CliRunner

from ibm.cli.app import app


@pytest.mark.parametrize(("last_age", "expectancy"), [(2, 0.75 + 0.35 + 0.1), (3, 0.75 + 0.7 + 0.2)])
def test_a_table_without_fecundity_shows_survival_and_no_growth_rate(tmp_path, last_age, expectancy):
    path = tmp_path / "sheep.csv"
    path.write_text(f"age,nx\n0,100\n1,50\n{last_age},20\n")
    text = CliRunner().invoke(app, ["analyze", str(path)]).stdout
    assert f"{expectancy:.4g}" in text
    assert "no fecundity" in text
    assert "Growth rate" not in text
    content = json.loads(CliRunner().invoke(app, ["analyze", str(path), "--json"]).stdout)
    assert content["growth_rate"] is None
    assert [row["survivorship"] for row in content["life_table"]] == pytest.approx([1, 0.5, 0.2])
    assert content["life_table"][0]["life_expectancy"] == pytest.approx(expectancy)
