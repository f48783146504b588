"""Find the softest fibre that brings a composite's transverse expansion down to a target, with SciPy."""

import tempfile

import numpy as np
import rom
from scipy.optimize import minimize

TARGET = 50e-6

with tempfile.TemporaryDirectory() as folder:
    model = rom.train(rom.example("composite", folder).with_name("cte.toml"), tol=1e-6)


def margin(design: np.typing.NDArray[np.float64]) -> float:
    """Positive where the upper bound meets the target, so that finite elements are sure to."""
    answer = model.solve(E_fibre=10 ** design[0], alpha_fibre=1e-6 * design[1])
    return 1 - answer["outputs"]["cte_x"]["upper"] / TARGET


best = minimize(
    lambda design: design[0], [4.5, 5], bounds=[(3, 5.6), (2, 11)], constraints={"type": "ineq", "fun": margin}
)
assert best.success and margin(best.x) > -1e-6
print(f"E_fibre = {10 ** best.x[0]:.0f} MPa and alpha_fibre = {best.x[1]:.1f}e-6 give at most {TARGET:.1e}")
