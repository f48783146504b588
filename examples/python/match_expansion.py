"""Find the softest fibre that brings a composite's transverse expansion down to a target, with SciPy.

The design variables are scaled to be of order one: the decimal logarithm of the fibre's Young's modulus in MPa, and
the fibre's expansion in units of 1e-6.
"""

import tempfile

import numpy as np
import rom
from numpy.typing import NDArray
from scipy.optimize import minimize

TARGET_EXPANSION = 50e-6


def fibre_log_modulus(design: NDArray[np.float64]) -> float:
    """Return the objective, which is least for the softest fibre."""
    log_modulus, _ = design
    return float(log_modulus)


def margin(design: NDArray[np.float64], model: rom.Model) -> float:
    """Return a number that is positive where the upper bound meets the target, so that finite elements do too."""
    log_modulus, scaled_expansion = design
    answer = model.solve(E_fibre=10**log_modulus, alpha_fibre=1e-6 * scaled_expansion)
    return 1 - answer["outputs"]["cte_x"]["upper"] / TARGET_EXPANSION


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        model = rom.train(rom.example("composite", folder).with_name("cte.toml"), tol=1e-6)

    best = minimize(
        fibre_log_modulus,
        x0=[4.5, 5],
        bounds=[(3, 5.6), (2, 11)],
        constraints={"type": "ineq", "fun": margin, "args": (model,)},
    )
    assert best.success and margin(best.x, model) > -1e-6
    log_modulus, scaled_expansion = best.x
    fibre = f"E_fibre = {10**log_modulus:.0f} MPa and alpha_fibre = {scaled_expansion:.1f}e-6"
    print(f"{fibre} give at most {TARGET_EXPANSION:.1e}")


if __name__ == "__main__":
    main()
