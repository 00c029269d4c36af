import contextlib
import os
import pty
import signal
import subprocess
import termios

import numpy as np
import pytest

from sambaten import SambatenError
from sambaten_cli._main import sambaten
from sambaten_state._folder.generations import StreamFolder
from sambaten_state._folder.reading import read_snapshot
from tests.support.command import SAMBATEN, error_line, run
from tests.support.data import DATA, DATASETS, needs_data
from tests.support.slices import assert_same_state, folder_content
from tests.support.tasks import wait_until

SMALL = ["--window", "1s", "--rank", "2", "--repetitions", "1"]


def call(*arguments):
    """In this process, which has the kernels loaded already."""
    sambaten.main(list(map(str, arguments)), standalone_mode=False)


def fit(state, *arguments):
    call("fit", *arguments, "--state", state, "--workers", 0)
    return read_snapshot(state, None)[1]


def exported(state):
    call("export", state, "--out", state / "model.npz")
    with np.load(state / "model.npz") as arrays:
        return dict(arrays)


def events(path, times, *, modes=2, each=20):
    """Writes `each` random events at each time. Returns the flags to read them, and their cells."""
    random = np.random.default_rng([times[0], modes])
    rows = [(*(f"n{n}" for n in random.integers(9, size=modes)), t) for t in np.repeat(times, each)]
    path.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    return [path, "--columns", ",".join(map(str, range(1, modes + 2))), *SMALL], set(rows)


def counts(snapshot):
    return snapshot.totals.events, snapshot.totals.slices, snapshot.totals.nonzeros


@needs_data
@pytest.mark.parametrize("name", DATASETS)
def test_the_public_data_sets_give_their_exact_counts(tmp_path, name):
    data = DATASETS[name]
    assert counts(fit(tmp_path, *data.arguments)) == (data.events, data.slices, data.nonzeros)


@needs_data
@pytest.mark.parametrize("name", ["small", "small4", "small4_zeroidx", "med", "med4"])
def test_the_public_tensors_give_their_exact_counts(tmp_path, name):
    path = DATA / "tns" / f"{name}.tns"
    indices = np.loadtxt(path)[:, :-1]
    snapshot = fit(tmp_path, path, "--rank", 2, "--repetitions", 1, "--batch-slices", 1000)
    slices, cells = len(np.unique(indices[:, -1])), len(np.unique(indices, axis=0))
    assert counts(snapshot) == (len(indices), slices, cells)
    assert len(snapshot.factors) == indices.shape[1]


@pytest.mark.parametrize("order", [3, 4, 5])
def test_any_order_in_batches_of_one_slice(tmp_path, order):
    arguments, cells = events(tmp_path / "events.txt", range(6), modes=order - 1)
    snapshot = fit(tmp_path, *arguments, "--batch-slices", 1, "--transform", "binary")
    assert (*counts(snapshot), snapshot.totals.updates) == (120, 6, len(cells), 6)
    arrays = exported(tmp_path)
    axes = [arrays[f"labels_{mode}"].tolist() for mode in range(order - 1)]
    axes.append(arrays["slice_start"].tolist())
    tensor = np.zeros(list(map(len, axes)))
    for cell in cells:
        tensor[tuple(axis.index(key) for axis, key in zip(axes, cell, strict=True))] = 1
    terms = [term for mode in range(order) for term in (arrays[f"factor_{mode}"], [mode, order])]
    model = np.einsum(arrays["weights"], [order], *terms, range(order))
    error = np.linalg.norm(tensor - model) / np.linalg.norm(tensor)
    assert error == pytest.approx(snapshot.relative_error, abs=1e-6)


def test_archived_time_rows_are_exported(tmp_path):
    random = np.random.default_rng(0)
    tensor = np.einsum("ir,jr,kr->ijk", *(random.normal(size=(n, 2)) for n in (12, 11, 60)))
    np.save(tmp_path / "planted.npy", tensor)
    fit(tmp_path, tmp_path / "planted.npy", "--rank", 2, "--max-slices", 15)
    assert len(read_snapshot(tmp_path, None, with_archive=False)[1].factors[-1]) <= 15
    arrays = exported(tmp_path)
    assert np.diff(arrays["slice_start"]).tolist() == [1] * 59
    rows = [np.argsort(arrays[f"labels_{mode}"].astype(int)) for mode in range(2)]
    factors = arrays["factor_0"][rows[0]], arrays["factor_1"][rows[1]], arrays["factor_2"]
    model = np.einsum("r,ir,jr,kr->ijk", arrays["weights"], *factors)
    assert np.linalg.norm(tensor - model) < 0.05 * np.linalg.norm(tensor)
    segment = StreamFolder(tmp_path, "default").segment(0)
    segment.unlink()
    left = exported(tmp_path)
    assert 15 < len(left["slice_start"]) < 60
    np.testing.assert_array_equal(left["factor_2"], arrays["factor_2"][-len(left["factor_2"]) :])
    assert f"{segment.name} is missing" in run("inspect", tmp_path).stderr


def test_the_same_file_counts_once_and_another_adds_up(tmp_path, capsys):
    state = tmp_path / "state"
    first, cells = events(tmp_path / "first.txt", range(10, 25))
    second, more = events(tmp_path / "second.txt", range(5, 30))
    fit(state, *first)
    assert "Folded in 300 events" in capsys.readouterr().err
    before = folder_content(state)
    fit(state, *first)
    assert "skipped 300 that an earlier run read" in capsys.readouterr().err
    assert folder_content(state) == before
    assert counts(fit(state, *second)) == (800, 25, len(cells | more))
    assert counts(fit(state, *first))[0] == 800


def test_events_that_are_too_late_are_counted_and_fail_the_command(tmp_path, capsys):
    recent, _ = events(tmp_path / "recent.txt", range(100, 130))
    older, _ = events(tmp_path / "older.txt", [7, 8, 130])
    fit(tmp_path, *recent, "--summary-nonzeros", 100)
    with pytest.raises(SambatenError, match="40 of the file's 60 events are older than the summ"):
        fit(tmp_path, *older)
    assert fit(tmp_path, *older).totals.events == 620
    assert "Earlier runs left out 40 events" in capsys.readouterr().err


def test_a_stopped_and_then_killed_run_ends_with_the_model_of_an_unbroken_one(tmp_path):
    arguments, _ = events(tmp_path / "events.txt", range(300))
    arguments += ["--batch-slices", 2, "--summary-nonzeros", 500, "--max-slices", 100]
    fit(tmp_path / "whole", *arguments)
    folder = StreamFolder(tmp_path / "broken", "default")
    command = [*SAMBATEN, "fit", *map(str, arguments), "--state", str(tmp_path / "broken")]
    for stop, code in (signal.SIGTERM, 1), (signal.SIGKILL, -9):
        before = folder.generations()
        flags = ["--checkpoint-interval", "1ms", "--workers", "2"]
        with subprocess.Popen([*command, *flags], stderr=subprocess.PIPE, text=True) as process:
            wait_until(lambda before=before: folder.generations() != before)
            process.send_signal(stop)
            said = process.stderr.read()  # ends once no worker holds the pipe either
        assert process.returncode == code, said
        assert ("progress is saved" in said) == (stop == signal.SIGTERM)
        assert read_snapshot(tmp_path / "broken", None)[1].totals.events < 6000
    fit(tmp_path / "broken", *arguments)
    assert_same_state(exported(tmp_path / "broken"), exported(tmp_path / "whole"))
    assert not list(folder.path.glob(".*"))


def test_a_terminal_gets_a_progress_bar_and_stdout_nothing(tmp_path):
    arguments, _ = events(tmp_path / "events.txt", range(5))
    command = [*SAMBATEN, "fit", *map(str, arguments), "--state", str(tmp_path / "state")]
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    shown = b""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal) as process:
        os.close(terminal)
        with contextlib.suppress(OSError):  # Linux ends a terminal's output with EIO
            while piece := os.read(screen, 4096):
                shown += piece
        os.close(screen)
        assert process.stdout.read() == b""
    assert process.returncode == 0
    assert all(text in shown for text in (b"Reading", b"Fitting", b"%|", b"Folded in 100 events"))


def test_a_wrong_call_is_one_line_and_changes_no_state(tmp_path):
    arguments, _ = events(tmp_path / "events.txt", range(5))
    state, fresh = ["--state", tmp_path / "state"], ["--state", tmp_path / "fresh"]
    fit(tmp_path / "state", *arguments)
    before = folder_content(tmp_path)
    for wrong, said in [
        ([tmp_path / "absent.txt", *fresh], "absent.txt"),
        ([*arguments, *fresh, "--columns", "1,2,when"], "when"),
        ([*arguments, *fresh, "--sampling-factor", "2,2"], "--sampling-factor"),
        ([*arguments, *fresh, "--stream", "../up"], "cannot name a stream"),
        ([*arguments, "--state", arguments[0]], "is not a folder"),
        ([*arguments, *state, "--transform", "none"], "--transform none conflicts"),
        ([*arguments, *state, "--window", "1m"], "windows of 1s, not events of order 3 in windows"),
    ]:
        assert said in error_line("fit", *wrong)
        assert folder_content(tmp_path) == before


def test_help_loads_nothing_heavy():
    imports = run("fit", "--help", env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "sambaten_consumer._settings" in imports
    assert not any(name in imports for name in ("numpy", "h5py", "tqdm", "distributed"))
