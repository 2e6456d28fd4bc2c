"""Exit statuses, warnings and legacy consoles, whatever the command."""

import io
import os
import subprocess
import sys
import threading
import warnings

import pytest
import typer
from typer.testing import CliRunner

import ibm
import matrix_ref as mr
from ibm.cli import app, main
from ibm.cli.terminal import realigned, say, show_table, spell_out_symbols


@pytest.mark.parametrize(
    ("error", "status"),
    [(EOFError(), 3), (KeyError("x"), 3), (SystemExit(1), 3), (SystemExit("no"), 3), (typer.Abort(), 130)],
)
def test_nothing_but_a_failed_validation_gives_status_1(error, status, monkeypatch):
    def fail():
        raise error

    monkeypatch.setattr(mr.examples, "names", fail)
    result = CliRunner().invoke(app, ["examples"])
    assert (result.exit_code, len(result.stderr.splitlines())) == (status, 1)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["run", "--help"], ["run", "--no"], []])
def test_a_reader_that_has_gone_is_no_failed_validation(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    done = subprocess.run(
        [sys.executable, "-m", "ibm", *arguments], stdout=writer, stderr=writer, env=buffered
    )
    os.close(writer)
    assert done.returncode == 141


@pytest.mark.filterwarnings("default::matrix_ref.ModelWarning")
@pytest.mark.parametrize("command", ["analyze", "sweep"])
def test_each_warning_is_one_plain_line_however_often_and_wherever_it_is_raised(
    command, tmp_path, monkeypatch
):
    def doubt(*_, **__):
        warnings.warn("K is\nsmall.", mr.ModelWarning, stacklevel=1)
        warnings.warn("K is small.", mr.ModelWarning, stacklevel=1)
        thread = threading.Thread(target=warnings.warn, args=["From a thread."])
        thread.start()
        thread.join()
        raise mr.ModelError("Enough.")

    (tmp_path / "a.toml").write_text('life_cycle = "beetle"')
    monkeypatch.setattr("ibm.scenarios.scenario.Scenario.sweep", doubt)
    monkeypatch.setattr("matrix_ref.theory.analyze", doubt)
    for _ in range(2):
        result = CliRunner().invoke(app, [command, str(tmp_path / "a.toml"), "--out", str(tmp_path / "out")])
        assert result.stderr == "Warning: K is small.\nWarning: From a thread.\nError: Enough.\n"


def console(monkeypatch, name, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True, newline="\n")
    monkeypatch.setattr(sys, name, stream)
    return lambda: stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
@pytest.mark.parametrize("arguments", [["examples"], ["analyze", "killer-whale"]])
def test_a_legacy_console_reads_lambda(arguments, encoding, monkeypatch):
    shown = console(monkeypatch, "stdout", encoding)
    with pytest.raises(SystemExit, match="0"):
        main(arguments)
    assert "lambda" in shown() and "\\" not in shown()


def test_symbols_are_spelt_out_and_columns_still_line_up(monkeypatch):
    shown, said = console(monkeypatch, "stdout", "ascii"), console(monkeypatch, "stderr", "cp1252")
    spell_out_symbols()
    show_table([["σ²", "λ₁"], ["10⁻¹²", "1"]])
    assert shown() == "sigma^2   lambda1\n10^-12          1\n"
    assert realigned("λ         1\nrate      2") == "lambda    1\nrate      2"
    say("é ≥ −1, 10⁻¹², 卵")
    assert said() == "é >= -1, 10^-12, \\u5375\n"


def test_wide_letters_and_accents_line_up_and_long_names_are_cut(capsys):
    show_table([["卵", "1"], ["e\u0301", "2"], ["卵" * 17, "3"], ["卵" * 18, "4"], ["a" * 35, "5"]])
    names = ["卵" + " " * 32, "e\u0301" + " " * 33, "卵" * 17, "卵" * 16 + " …", "a" * 33 + "…"]
    assert capsys.readouterr().out.splitlines() == [f"{name}   {n}" for n, name in enumerate(names, 1)]


def test_results_are_saved_although_the_reader_has_gone(tmp_path, monkeypatch):
    def gone(*_):
        raise BrokenPipeError

    monkeypatch.setattr("ibm.cli.running.tell", gone)
    monkeypatch.setattr("ibm.cli.running._extras", lambda *_: {})
    CliRunner().invoke(app, ["run", "killer-whale", "--replicates", "3", "--out", str(tmp_path)])
    assert ibm.load(tmp_path).replicates == 3
