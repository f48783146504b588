"""Tests of problems that are posed with arrays and dictionaries, and no files."""

import pickle
import re
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import rom

# A strip of length 2 and height 1, made of a quadrilateral and two triangles.
POINTS = [[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]]
STRIP: dict[str, Any] = {
    "points": POINTS,
    "cells": {"quad": [[0, 1, 4, 3]], "triangle": [[1, 2, 5], [1, 5, 4]]},
    "element_groups": {"stiff": [0], "soft": [1, 2]},
    "node_groups": {"held": [0, 3]},
    "face_groups": {"pulled": [[2, 5]]},
}

SERIES_TEXT = """mesh.kinematics = "plane-stress"
parameters.load = { range = [1, 3] }
materials.stiff = { young = 100, poisson = 0 }
materials.soft = { young = 25, poisson = 0, fine.young = 50 }
mechanics.conditions = [{ on = "held", displacement = { x = 0, y = 0 } }, { on = "pulled", traction = { x = "load" } }]
outputs.extension = { mean = "displacement.x", over = "pulled" }
"""


def strip(**changes: Any) -> rom.Mesh:
    """Return the strip, with some arguments replaced."""
    return rom.Mesh(**(STRIP | changes))


def series(**soft: Any) -> dict[str, Any]:
    """Return SERIES_TEXT as a dictionary, with some keys of the soft material replaced."""
    return {
        "mesh": {"kinematics": np.str_("plane-stress")},
        "parameters": {"load": {"range": np.array([1, 3])}},
        "materials": {
            "stiff": {"young": np.float32(100), "poisson": np.int8(0), "optional": np.False_},
            "soft": {"young": np.array(25.0), "poisson": 0, "fine": {"young": 50}} | soft,
        },
        "mechanics": {
            "conditions": (
                {"on": "held", "displacement": {"x": 0, "y": 0}},
                {"on": ["pulled"], "traction": {"x": "load"}},
            )
        },
        "outputs": {"extension": {"mean": "displacement.x", "over": "pulled"}},
    }


def extension(solver: rom.Problem | rom.Model) -> float:
    return solver.solve(load=2)["outputs"]["extension"]["value"]


def test_text_and_dictionary_give_the_closed_form() -> None:
    assert extension(rom.Problem.from_text(SERIES_TEXT, strip())) == pytest.approx(2 / 100 + 2 / 25)
    assert extension(rom.Problem.from_dict(series(), strip())) == pytest.approx(2 / 100 + 2 / 25)
    assert extension(rom.Problem.from_dict(series(), strip(), fine=True)) == pytest.approx(2 / 100 + 2 / 50)


def test_arrays_of_any_layout_keep_their_order() -> None:
    mesh = strip(
        points=np.asfortranarray(POINTS, dtype=np.float32),
        cells=[
            ("triangle", np.array([[5, 2, 1]], dtype=np.uint8)[:, ::-1]),
            ("quad", np.array([[0.0, 1.0, 4.0, 3.0]])),
            ("triangle", [np.array([1, 5, 4])]),
        ],
        element_groups={"stiff": range(1, 2), "soft": np.array([0, 2], dtype=">i4"), "none": np.array([])},
    )
    fields = rom.Problem.from_dict(series(), mesh).fields()
    assert fields["points"][:, :2].tolist() == POINTS
    assert fields["material"].tolist() == [2, 1, 2]
    assert mesh.used_nodes.tolist() == list(range(6))


def test_a_model_is_saved_pickled_verified_and_reported(tmp_path: Path) -> None:
    trained = rom.train(rom.Problem.from_dict(series(), strip()))
    trained.save(tmp_path / "m.rom")
    for model in [rom.load(tmp_path / "m.rom"), pickle.loads(pickle.dumps(trained))]:
        assert extension(model) == pytest.approx(0.1)
        assert model.verify(2)["violations"] == 0
        assert "extension" in model.report()
        assert model.model_error(load=2)["outputs"]["extension"]["difference"] == pytest.approx(2 / 50 - 2 / 25)


def test_a_hybrid_solve_takes_a_mesh() -> None:
    model = rom.train(rom.Problem.from_dict(series(), strip()))
    stiffened = strip(element_groups={"stiff": [0, 2], "soft": [1]})
    expected = extension(rom.Problem.from_dict(series(), stiffened))
    assert expected < 0.9 * extension(model)
    assert model.solve_on(stiffened, 1e-6, load=2)["outputs"]["extension"]["value"] == pytest.approx(expected)
    with pytest.raises(rom.InputError, match="missing.msh"):
        model.solve_on("missing.msh")


def test_a_tolerance_that_the_model_misses_goes_to_finite_elements() -> None:
    model = rom.train(rom.Problem.from_dict(series(), strip()))
    assert model.solve_within(1e-3, load=2)["outputs"]["extension"]["error"] == "bound"
    with pytest.warns(UserWarning, match="plain finite elements"):
        assert model.solve_within(1e-17, load=2)["outputs"]["extension"]["error"] == "reference"


def test_unused_nodes_get_a_warning_and_no_rows() -> None:
    mesh = strip(points=[*POINTS, [7, 7]])
    with pytest.warns(UserWarning, match="the first is node 6") as caught:
        problem = rom.Problem.from_dict(series(), mesh)
    assert caught[0].filename == __file__
    assert len(problem.fields()["displacement"]) == len(mesh.used_nodes) == 6


def test_a_spectrum_from_a_table_is_stored_with_the_model() -> None:
    def viscoelastic(spectrum: object) -> dict[str, Any]:
        law = {"rubbery": {"bulk": 2, "shear": 1}, "volumetric": spectrum, "deviatoric": spectrum}
        problem = series(fine={"viscoelasticity": law})
        return problem | {"mesh": {"kinematics": "plane-strain"}, "time": {"end": 2, "steps": 4}}

    expected = extension(rom.Problem.from_dict(viscoelastic([[1.125, 0.75], [1e16, 0.25]]), strip(), fine=True))
    columns: dict[str, Any] = {"weight": np.array([0.75, 0.25]), "time": [1.125, 1e16]}
    for table in (columns, "time,weight\n1.125,0.75\n1e16,0.25"):
        problem = rom.Problem.from_dict(viscoelastic("spectrum"), strip(), tables={"spectrum": table})
        output = pickle.loads(pickle.dumps(rom.train(problem))).model_error(load=2)["outputs"]["extension"]
        assert output["value"] + output["difference"] == pytest.approx(expected)


@pytest.mark.parametrize("name", ['a"b', "a.b", "a\\nb", "x = 1\n[heat]\n#", "é\x7f\x00😀'''", "1e3", "true"])
def test_strings_and_keys_stay_text(name: str) -> None:
    problem = series()
    problem["materials"][name] = problem["materials"].pop("soft") | {"regions": name}
    mesh = strip(element_groups={"stiff": [0], name: [1, 2]})
    assert extension(rom.Problem.from_dict(problem, mesh)) == pytest.approx(0.1)


@pytest.mark.parametrize(
    "value", [None, np.nan, -np.inf, 10**400, 1j, b"25", {25}, Path("a"), "\ud800", np.timedelta64(1), np.ma.masked]
)
def test_what_toml_cannot_hold_is_refused_with_its_key(value: object) -> None:
    with pytest.raises(rom.InputError, match=re.escape("problem['materials']['soft']['young'] must be")):
        rom.Problem.from_dict(series(young=value), strip())


def test_other_bad_problems_say_where() -> None:
    endless: list[Any] = []
    endless.append(endless)
    bad_problems = {
        "['young'][1] must be a finite number": series(young=np.array([1, np.nan])),
        "each key of problem['materials']['soft']['young'] must be a string": series(young={1: 2}),
        "contain itself": series(young=endless),
        "materials.soft.young is -1": series(young=-1),
        "mesh.file: the mesh is given as arrays": series() | {"mesh": {"kinematics": "plane-stress", "file": "a.msh"}},
    }
    for words, problem in bad_problems.items():
        with pytest.raises(rom.InputError, match=re.escape(words)):
            rom.Problem.from_dict(problem, strip())
    with pytest.raises(rom.InputError, match="<problem>:4: materials.soft.young"):
        rom.Problem.from_text(SERIES_TEXT.replace("25", "-25"), strip())
    with pytest.raises(rom.InputError, match="equally long"):
        rom.Problem.from_dict(series(), strip(), tables={"t": {"time": [1, 2], "weight": [1]}})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"points": []}, "the mesh has no nodes"),
        ({"points": np.zeros(12)}, "points must be a list of rows, but is an array of shape (12,)"),
        ({"points": np.zeros((2, 6))}, "node 0: give 2 or 3 coordinates, and not 6"),
        ({"points": np.array([*POINTS[:5], [2, np.nan]])}, "points[5][1] must be a finite number"),
        ({"points": [*POINTS[:5], [2, "1"]]}, "points[5][1] must be a finite number"),
        ({"cells": {}}, "the mesh has no elements"),
        ({"cells": np.array([[0, 1, 4, 3]])}, "cells must be a dictionary by cell type"),
        ({"cells": [[0, 1, 4, 3]]}, "cells[0] must be a pair"),
        ({"cells": {"quad": [0, 1, 4, 3]}}, "cells['quad'][0] must be a list"),
        ({"cells": {"pyramid": [[0, 1, 2, 3, 4]]}}, "unknown cell type `pyramid`; the choices are: triangle"),
        ({"cells": {"line": [[0, 1]]}}, "face group"),
        ({"cells": {"quad": np.array([[0, 1, -4, 3]])}}, "cells['quad'][0][2] must be an index"),
        ({"cells": [("quad", [[0, 1.5, 4, 3]])]}, "cells[0][1][0][1] must be an index"),
        ({"cells": {"quad": [[0, 1, 4, 2**70]]}}, "cells['quad'][0][3] must be an index"),
        ({"cells": {"quad": [[0, 1, 4, 3], [1, 2, 5]]}}, "element 1: it is a 4-node quadrilateral, but has 3 nodes"),
        ({"cells": {"quad": [[0, 1, 4, 6]]}}, "element 0: there is no node 6"),
        ({"node_groups": {"held": np.arange(6) < 2}}, "np.flatnonzero"),
        ({"node_groups": {"held": [0, np.nan]}}, "node_groups['held'][1] must be an index"),
        ({"node_groups": {1: [0]}}, "each key of node_groups must be a string"),
        ({"node_groups": {"Soft": [0]}}, "two groups are named `soft` and `Soft`"),
        ({"face_groups": {"pulled": [[2, 4]]}}, "group `pulled`, entry 0: no element has a face"),
    ],
)
def test_bad_arrays_name_their_entry(changes: dict[str, Any], words: str) -> None:
    with pytest.raises(rom.InputError, match=re.escape(words)):
        strip(**changes)
