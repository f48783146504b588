#!/usr/bin/env python3
"""Train a model, and hold it against finite elements at random points. It prints one line of JSON for each seed.

    speed_up         the median time of finite elements over that of a query, each as `rom solve` prints it
    training_cost    the time of training, in finite-element solves
    worst_error      relative to each output's largest magnitude at these points
    covered          the share of answers within three times their estimate, in the worst output
    median_estimate  the median of estimate over true error, in the output where that is largest

The variable ROM names another binary than that of `cargo build --release`.
"""

import argparse
import json
import random
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import tomllib
from measuring import COVERAGE_FACTOR, rom_json, run

# Below this share of an output's largest magnitude, an error is that of the finite-element solver itself.
SOLVER_NOISE = 1e-6


def random_settings(parameters: dict[str, Any], generator: random.Random) -> str:
    """Return the flags that set each parameter to a random value of its range."""
    flags = []
    for name, parameter in parameters.items():
        low, high = parameter["range"]
        share = generator.random()
        value = low * (high / low) ** share if parameter.get("scale") == "log" else low + (high - low) * share
        flags.append(f"--set {name}={value}")
    return " ".join(flags)


def figures(reduced: list[Any], full: list[Any], training_seconds: float) -> dict[str, float]:
    """Compare a model's answers with those of finite elements at the same points."""
    worst_errors = []
    coverages = []
    median_estimates = []
    for name in full[0]["outputs"]:
        truths = [answer["outputs"][name]["value"] for answer in full]
        outputs = [answer["outputs"][name] for answer in reduced]
        scale = max(map(abs, truths)) or 1
        errors = [abs(output["value"] - truth) / scale for output, truth in zip(outputs, truths, strict=True)]
        estimates = [output.get("estimate", 0) / scale for output in outputs]
        pairs = list(zip(errors, estimates, strict=True))
        worst_errors.append(max(errors))
        coverages.append(sum(error <= COVERAGE_FACTOR * estimate + SOLVER_NOISE for error, estimate in pairs))
        median_estimates.append(median(estimate / max(error, SOLVER_NOISE) for error, estimate in pairs))
    full_seconds = median(answer["seconds"] for answer in full)
    return {
        "speed_up": full_seconds / median(answer["seconds"] for answer in reduced),
        "training_cost": training_seconds / full_seconds,
        "worst_error": max(worst_errors),
        "covered": min(coverages) / len(full),
        "median_estimate": max(median_estimates),
        "full_seconds": full_seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problem", type=Path)
    parser.add_argument("--tol", default="1e-2", help="the tolerance of training")
    parser.add_argument("--method", help="the method of training")
    parser.add_argument("--mesh", help="a changed mesh, on which both the model and finite elements answer")
    parser.add_argument("--points", type=int, default=20, help="the count of points for each seed")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    options = parser.parse_args()
    parameters = tomllib.loads(options.problem.read_text())["parameters"]
    method_flag = f"--method {options.method}" if options.method else ""
    mesh_flag = f"--mesh {options.mesh}" if options.mesh else ""

    with tempfile.TemporaryDirectory() as folder:
        model = f"{folder}/model.rom"
        training = run(f"rom train {options.problem} --tol {options.tol} {method_flag} -o {model}", may_fall_short=True)
        is_reached = rom_json(f"info {model}")["tolerance_reached"]
        for seed in options.seeds:
            generator = random.Random(seed)
            full = []
            reduced = []
            for _ in range(options.points):
                flags = f"{random_settings(parameters, generator)} {mesh_flag}"
                full.append(rom_json(f"solve {options.problem} {flags}"))
                reduced.append(rom_json(f"solve {model} {flags}"))
            rounded = {name: float(f"{value:.3g}") for name, value in figures(reduced, full, training.seconds).items()}
            print(json.dumps({"seed": seed, "reached": is_reached} | rounded), flush=True)


if __name__ == "__main__":
    main()
