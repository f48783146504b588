"""Tests of the Python package on the built-in examples."""

import json
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import rom
from numpy.typing import ArrayLike

ROOT = Path(__file__).parents[2]


class Plate(NamedTuple):
    """The example "plate", and a coarse model of it."""

    problem: rom.Problem
    model: rom.Model


@pytest.fixture(scope="module")
def plate(tmp_path_factory: pytest.TempPathFactory) -> Plate:
    problem = rom.Problem(rom.example("plate", tmp_path_factory.mktemp("plate")))
    return Plate(problem, rom.train(problem, tol=1e-2))


def test_arrays_of_queries_broadcast_and_hold_the_finite_element_values(plate: Plate) -> None:
    query: dict[str, ArrayLike] = {"biot": np.array([[0.5], [4.0]]), "E_inclusion": [0.3, 2, 9]}
    reduced = plate.model.solve_many(**query)["top_lift"]
    truth = plate.problem.solve_many(**query)["top_lift"]
    assert reduced.value.shape == (2, 3) and reduced.estimate is None and truth.lower is None
    assert reduced.lower is not None and reduced.upper is not None
    assert (reduced.lower <= truth.value).all() and (truth.value <= reduced.upper).all()
    assert plate.model.solve(biot=4, E_inclusion=2)["outputs"]["top_lift"]["upper"] == reduced.upper[1, 1]


def test_fields_are_arrays(plate: Plate) -> None:
    full = plate.problem.fields(biot=3)
    reduced = plate.model.fields(biot=3)
    assert full["displacement"].shape == full["points"].shape
    assert abs(full["temperature"] - reduced["temperature"]).max() < 0.05 * full["temperature"].max()


def test_a_model_survives_a_file_and_a_pickle(plate: Plate, tmp_path: Path) -> None:
    model = plate.model
    model.save(tmp_path / "m.rom")
    for copy in [rom.load(tmp_path / "m.rom"), pickle.loads(pickle.dumps(model))]:
        assert copy.solve()["outputs"] == model.solve()["outputs"]
    assert json.loads(json.dumps(model.verify(2)))["violations"] == 0


def test_errors_and_warnings_have_the_commands_words(plate: Plate, tmp_path: Path) -> None:
    with pytest.raises(rom.InputError, match="did you mean `biot`"):
        plate.model.solve_many(Biot=[1])
    with pytest.raises(rom.InputError, match="missing.rom"):
        rom.load(tmp_path / "missing.rom")
    with pytest.warns(UserWarning, match="outside"):
        plate.model.solve(biot=50)
    with pytest.warns(UserWarning, match="not reached"):
        rom.train(plate.problem, max_modes=1)


def test_pod_and_deim_match_numpy() -> None:
    snapshots = np.random.default_rng(0).normal(size=(12, 5)) @ np.random.default_rng(1).normal(size=(5, 300))
    basis = rom.pod(np.asfortranarray(snapshots), tol=1e-10)
    np.testing.assert_allclose(basis.singular_values[:5], np.linalg.svd(snapshots, compute_uv=False)[:5])
    for entries in [rom.deim(basis.modes), rom.deim(basis.modes, pivoted=True)]:
        np.testing.assert_allclose(rom.gappy(basis.modes, entries, snapshots[3, entries]), snapshots[3], atol=1e-10)


def test_the_point_driver_and_the_model_form_estimate(tmp_path: Path) -> None:
    history = rom.material(rom.example("sheet", tmp_path / "sheet"))
    assert history["stress.xx"][1] == pytest.approx(70e3 * history["strain.xx"][1])
    seal = rom.example("seal", tmp_path / "seal")
    hoop = rom.Problem(seal).model_error(2)["outputs"]["hoop"]
    fine = rom.Problem(seal, fine=True).solve()
    assert hoop["difference"] is not None
    assert hoop["value"] + hoop["difference"] == pytest.approx(fine["outputs"]["hoop"]["value"], rel=1e-3)
    assert hoop["contributions"].sum() == pytest.approx(hoop["difference"])


@pytest.mark.parametrize("name", ["match_expansion", "dask_sweep"])
def test_examples(name: str) -> None:
    subprocess.run([sys.executable, ROOT / f"examples/python/{name}.py"], check=True)


def test_the_manual(tmp_path: Path) -> None:
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    assert blocks
    subprocess.run([sys.executable, "-c", "\n".join(blocks)], cwd=tmp_path, check=True)


def test_other_threads_run_and_ctrl_c_stops_a_training(tmp_path: Path) -> None:
    problem = rom.Problem(rom.example("beam", tmp_path))
    # The timer's thread can only send the signal if the lock has been released.
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    started = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        rom.train(problem)
    assert time.monotonic() - started < 20
