"""Measure the figures of docs/performance.md, each beside its peer in the same run.

    python benches/compare.py [SECTION ...]

It needs `cargo build --release`, and `pip install . -r benches/requirements.txt`. The section `calculix` needs `ccx`,
`petsc` needs what petsc_module.py names, and `ranks` needs `--features mpi`. The variable ROM names another binary.
With no section, all are run.

The sections run in one temporary folder. An effectivity is an estimate divided by the true error, so it is ideally 1.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from measuring import COVERAGE_FACTOR, ROOT, rom_json, run
from numpy.typing import NDArray

# A short run is repeated, and its least time counts, because other programs can only add to it.
REPEATS = 3
# Values of the beam's parameters that training does not use.
UNSEEN_BEAM_SETTINGS = "--set yield_stress=283 --set drop=1.17 --set sway=0.13"

# The loading half of the beam example, in eight steps, for CalculiX.
CALCULIX_BEAM_DECK = """\
*INCLUDE, INPUT=beam/beam.inp
*MATERIAL, NAME=S
*ELASTIC
210e3, 0.3
*PLASTIC
300, 0
*SOLID SECTION, ELSET=BEAM, MATERIAL=S
*STEP
*STATIC
0.125, 1, 1e-3, 0.125
*BOUNDARY
ROOT, 1, 3
TIP, 2, 2, -1.1
TIP, 3, 3, 0.2
*NODE PRINT, NSET=TIP, TOTALS=ONLY
RF
*END STEP
"""


def least_time(command: str) -> float:
    """Run a command several times, and return the least of its times."""
    return min(run(command).seconds for _ in range(REPEATS))


def copy_example(name: str, folder: str | None = None) -> str:
    """Copy an example into a folder, by default of the same name, and return the path of its problem file."""
    folder = folder or name
    shutil.copytree(ROOT / "examples" / name, folder, dirs_exist_ok=True)
    return f"{folder}/problem.toml"


def copy_remeshed_example(name: str, element_scale: float) -> str:
    """Copy an example, mesh it again with its element size scaled, and return its folder."""
    folder = f"{name}-{element_scale}"
    copy_example(name, folder)
    subprocess.run([sys.executable, ROOT / "benches/make_meshes.py", name, folder, str(element_scale)], check=True)
    return folder


def relative_errors(answer: Any, reference: Any) -> str:
    """List each output's error as a percentage of its value in the reference answer."""
    errors = []
    for name, output in answer["outputs"].items():
        error = abs(output["value"] / reference["outputs"][name]["value"] - 1)
        errors.append(f"{name} {error:.2%}")
    return ", ".join(errors)


def measure_against_pymor() -> None:
    """Compare training and queries on the composite's cell with pyMOR, and measure a sweep of a million queries."""
    import rom

    copy_example("composite")
    peer = json.loads(run(f"{sys.executable} {ROOT}/benches/pymor_cte.py composite/cell.msh 1e-6").stdout)
    train_seconds = least_time("rom train composite/cte.toml --tol 1e-6 -o cell.rom")
    query_seconds = rom_json("verify cell.rom --samples 30")["reduced_seconds"]
    model = rom.load("cell.rom")
    call_count = 2000
    python_query_seconds = min(timeit.repeat(lambda: model.solve(E_fibre=5e4), number=call_count)) / call_count

    print(f"pyMOR: training {peer['train_seconds']:.1f} s, query {peer['query_seconds'] * 1e3:.2f} ms")
    print(f"training {train_seconds:.2f} s, {peer['train_seconds'] / train_seconds:.0f} times as fast")
    for name, seconds in [("query", query_seconds), ("query from Python", python_query_seconds)]:
        print(f"{name} {seconds * 1e6:.1f} us, {peer['query_seconds'] / seconds:.0f} times as fast")

    million = run("rom campaign composite/cte.toml --tol 1e-6 --samples 1000000 -o million")
    tenth = run("rom campaign composite/cte.toml --tol 1e-6 --samples 100000 -o tenth")
    print(f"a million queries: {million.seconds:.1f} s, {million.megabytes:.0f} MB; a tenth: {tenth.megabytes:.0f} MB")


def print_module_training(problem: str) -> None:
    """Measure a solve, training and a query of the power module on one mesh."""
    query_count = 50_000
    full = run(f"rom solve {problem}")
    training = run(f"rom train {problem} -o module.rom")
    info = rom_json("info module.rom")

    # Every row of the table asks for the first parameter's default.
    name, parameter = next(iter(info["parameters"].items()))
    Path("many.csv").write_text(f"{name}\n" + f"{parameter['default']}\n" * query_count)
    query_seconds = run("rom solve module.rom --params many.csv", threads=1).seconds / query_count

    cost_note = training.stderr.splitlines()[-1]
    mode_count = sum(info["bases"].values())
    print(f"{info['unknowns']} unknowns: a solve takes {full.seconds:.1f} s and {full.megabytes:.0f} MB")
    print(f"  training {training.seconds:.1f} s, {training.megabytes:.0f} MB; {cost_note}")
    print(f"  {mode_count} modes in all; a query, with its CSV row, {query_seconds * 1e6:.0f} us")


def measure_scaling() -> None:
    """Measure the power module on its own mesh, and on one with ten times the unknowns."""
    print_module_training(copy_example("module"))
    print_module_training(copy_remeshed_example("module", 0.39) + "/problem.toml")


def measure_largest_training() -> None:
    """Measure the power module with two million unknowns of displacement."""
    print_module_training(copy_remeshed_example("module", 0.172) + "/problem.toml")


def measure_against_petsc() -> None:
    """Compare the whole command of an elastic solve with PETSc's set-up and solve alone, each on one thread."""
    folder = copy_remeshed_example("module", 0.25)
    shutil.copy(ROOT / "benches/problems/even.toml", folder)
    peer = run(f"/usr/bin/python3 {ROOT}/benches/petsc_module.py {folder}/module.msh", threads=1)
    print(f"PETSc: {peer.stdout.strip()}, {peer.megabytes:.0f} MB")
    for threads in [1, 2]:
        solve = run(f"rom solve {folder}/even.toml --json", threads=threads)
        lift = json.loads(solve.stdout)["outputs"]["top_lift"]["value"]
        print(f"{threads} threads: {solve.seconds:.1f} s, {solve.megabytes:.0f} MB, top_lift {lift}")


def measure_images() -> None:
    """Measure the cell of a sphere at several resolutions, and compare one of them with muGrid on one thread."""
    shutil.copy(ROOT / "benches/problems/sphere.toml", ".")
    for side in [32, 64, 128, 256]:
        run(f"{sys.executable} {ROOT}/benches/make_images.py sphere sphere.npy {side}")
        solve = run("rom solve sphere.toml")
        print(f"{side} voxels per side: a solve takes {solve.seconds:.2f} s and {solve.megabytes:.0f} MB")
        if side <= 128:
            training = run("rom train sphere.toml -o sphere.rom")
            print(f"  training {training.seconds:.1f} s, {training.megabytes:.0f} MB; {training.stdout.strip()}")
        if side == 64:
            peer = run(f"{sys.executable} {ROOT}/benches/mugrid_cell.py sphere.npy 10", threads=1)
            solve = run("rom solve sphere.toml --json", threads=1)
            print(f"  muGrid: {peer.stdout.strip()}, {peer.megabytes:.0f} MB")
            print(f"  one thread: {solve.seconds:.2f} s, {json.loads(solve.stdout)['outputs']}")


def bump(centre: float, length: int) -> NDArray[np.float64]:
    """Return a snapshot with a narrow peak at `centre`, from 0 to 1. It takes many modes to describe a moving peak."""
    return 1 / (1 + 900 * (np.linspace(0, 1, length) - centre) ** 2)


def measure_pod() -> None:
    """Compare proper orthogonal decomposition (POD) with pyMOR's, and then train from a 4 GB file of snapshots."""
    measure_pod_in_memory()
    measure_pod_from_file()


def measure_pod_in_memory() -> None:
    import rom
    from pymor.algorithms.pod import pod as pymor_pod
    from pymor.basic import NumpyVectorSpace, set_log_levels

    set_log_levels({"pymor": "ERROR"})
    length = 200_000
    count = 200
    snapshots = np.array([bump(centre, length) for centre in np.linspace(0, 1, count)])
    pymor_snapshots = NumpyVectorSpace(length).from_numpy(snapshots.T)
    pymor_seconds = timeit.timeit(lambda: pymor_pod(pymor_snapshots, modes=50, method="qr_svd"), number=1)
    seconds = timeit.timeit(lambda: rom.pod(snapshots, modes=50), number=1)
    speedup = pymor_seconds / seconds
    print(f"POD of {length:,} by {count}: {seconds:.2f} s; pyMOR {pymor_seconds:.1f} s; {speedup:.1f} times as fast")


def measure_pod_from_file() -> None:
    length = 500_000
    centres = np.linspace(0.4, 0.6, 1000)
    # The matrix is written row by row, so that it never has to fit in memory.
    with open("large.npy", "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (len(centres), length)}
        np.lib.format.write_array_header_1_0(file, header)
        for centre in centres:
            bump(centre, length).tofile(file)
    np.savetxt("large.csv", centres, header="share", comments="")
    training = run("rom train --snapshots large.npy --params large.csv -o large.rom")
    print(f"4 GB: {training.seconds:.0f} s, {training.megabytes:.0f} MB; {training.stdout.strip()}")


def measure_against_calculix() -> None:
    """Compare the time and the tip force of a plastic finite-element solve of the beam with CalculiX."""
    problem = Path(copy_example("beam")).read_text()
    Path("beam/load.toml").write_text(problem.replace("end = 1.5", "end = 1").replace("steps = 12", "steps = 8"))
    Path("job.inp").write_text(CALCULIX_BEAM_DECK)
    solve = run("rom solve beam/load.toml --json", threads=2)
    peer = run("ccx job", threads=2)

    force = json.loads(solve.stdout)["outputs"]["peak_force"]["value"]
    *_, peer_force_y, _peer_force_z = Path("job.dat").read_text().split()
    speedup = peer.seconds / solve.seconds
    print(f"{solve.seconds:.1f} s; CalculiX {peer.seconds:.1f} s; {speedup:.1f} times; {(force, peer_force_y)}")


def print_audit(audited: Any, full: Any) -> None:
    """Print the time of an answer's audit, and its effectivity for each output that it estimates."""
    effectivities = {}
    for name, output in audited["outputs"].items():
        if "audit" in output:
            true_error = full["outputs"][name]["value"] - output["value"]
            effectivities[name] = round(output["audit"]["difference"] / true_error, 3)
    print(f"    audit: {audited['audit_seconds']:.1f} s, effectivities {effectivities}")


def measure_audit() -> None:
    """Audit the plastic beam's model on its sound mesh, and its hybrid solve with a pore."""
    problem = copy_example("beam")
    run(f"rom train {problem} --tol 5e-3 -o beam.rom")
    for label, mesh_flag in [("sound", ""), ("with the pore", "--mesh beam/beam_pore.inp")]:
        flags = f"{UNSEEN_BEAM_SETTINGS} {mesh_flag}"
        full = rom_json(f"solve {problem} {flags}")
        print(f"{label}: finite elements take {full['seconds']:.1f} s")
        print_audit(rom_json(f"solve beam.rom {flags} --audit"), full)


def print_coverage(model: str, samples: int) -> None:
    """Print how often each output's estimate covers its true error at random points, and the ratio of their medians."""
    for name, output in rom_json(f"verify {model} --samples {samples}")["outputs"].items():
        true_errors = np.array(output["errors"])
        estimates = np.array(output["claims"])
        covered = (true_errors <= COVERAGE_FACTOR * estimates).sum()
        ratio = np.median(estimates) / np.median(true_errors)
        print(f"  {name}: {covered} of {samples} covered, ratio {ratio:.1f}, worst {output['largest_error']:.2%}")


def measure_estimates() -> None:
    """Check the error estimates of the bar's hyper-reduced model, with each rule for its points."""
    for rule in ["cubature", "deim"]:
        training = run(f"rom train {copy_example('bar')} --rule {rule} -o bar.rom", may_fall_short=True)
        print(training.stdout.strip(), rule)
        print_coverage("bar.rom", samples=40)


def measure_pores() -> None:
    """Measure the errors of hybrid solves of the bar with pores of several sizes."""
    run(f"rom train {copy_example('bar')} -o bar.rom")
    for radius in [0.05, 0.15, 0.3, 0.6]:
        run(f"{sys.executable} bar/make_meshes.py . {radius}")
        hybrid = run("rom solve bar.rom --mesh bar_pore.msh --json")
        full = rom_json("solve bar/problem.toml --mesh bar_pore.msh")
        print(f"radius {radius}: {relative_errors(json.loads(hybrid.stdout), full)}; {hybrid.stderr}")


def measure_component_modes() -> None:
    """Compare even and adaptive training by component mode synthesis, and measure the adaptive model."""
    problem = copy_example("microspring")
    for label, flag in [("even", "--even --full-duals"), ("full duals", "--full-duals"), ("default", "")]:
        training = run(f"rom train {problem} --method cms --tol 1e-3 {flag} -o spring.rom")
        print(label, training.stdout.strip())
        verification = rom_json("verify spring.rom --samples 10")
        parts = ["reduced", "estimate", "full"]
        print(" ", ", ".join(f"{part} {verification[part + '_seconds'] * 1e3:.1f} ms" for part in parts))
    for training_round in rom_json("info spring.rom")["rounds"]:
        true_error = training_round["true_error"]
        effectivity = training_round["signed_estimate"] / true_error
        print(f"  {training_round['modes']} modes: error {true_error:.1e}, effectivity {effectivity:.4f}")


def measure_model_error() -> None:
    """Measure the seal's model-form estimates: their effectivities, and their cost beside solving both models."""
    copy_example("seal")
    for name in ["problem", "viscoelastic"]:
        both_seconds = least_time(f"rom solve seal/{name}.toml") + least_time(f"rom solve seal/{name}.toml --fine")
        for sweeps in [1, 2]:
            arguments = f"model-error seal/{name}.toml --sweeps {sweeps}"
            cost = least_time(f"rom {arguments}") / both_seconds
            outputs = rom_json(f"{arguments} --exact")["outputs"]
            effectivities = {output_name: round(output["effectivity"], 5) for output_name, output in outputs.items()}
            print(f"{name}, {sweeps} sweeps: {effectivities}, at {cost:.0%} of the {both_seconds:.2f} s of both models")
    print(run("rom model-error seal/problem.toml --adapt 0.01").stdout)


def write_cube_mesh(path: str, side: int) -> None:
    """Write an Abaqus mesh of a cube, with `side` hexahedra along each edge."""
    grid_shape = (side + 1,) * 3
    coordinates = np.array(list(np.ndindex(grid_shape)))
    node_numbers = 1 + np.arange(len(coordinates)).reshape(grid_shape)
    corner_offsets = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
    hexahedra = np.column_stack(
        [node_numbers[i : i + side, j : j + side, k : k + side].ravel() for i, j, k in corner_offsets]
    )
    with open(path, "w") as file:
        for keyword, rows in [("*NODE", coordinates), ("*ELEMENT, TYPE=C3D8, ELSET=CUBE", hexahedra)]:
            numbered_rows = np.c_[1 + np.arange(len(rows)), rows]
            np.savetxt(file, numbered_rows, fmt="%d", delimiter=", ", header=keyword, comments="")


def measure_mesh_reading() -> None:
    """Measure reading meshes of about a hundred thousand and a million elements."""
    for side in [46, 100]:
        write_cube_mesh("cube.inp", side)
        reading = run("rom info cube.inp")
        print(f"{side**3} hexahedra: {reading.seconds:.2f} s, {reading.megabytes:.0f} MB")


def seconds_on_ranks(job: str, rank_count: int, output: str) -> float:
    """Time a command of `rom` on this many MPI processes, each with one thread."""
    launcher = f"mpirun --allow-run-as-root --oversubscribe --bind-to none -n {rank_count}"
    return run(f"{launcher} rom {job} -o {output}", threads=1).seconds


def measure_ranks() -> None:
    """Measure how well sampling and training share their work between two MPI processes."""
    problem = copy_example("bar")
    for name, job in [("sample", f"sample {problem} --count 24"), ("train", f"train {problem}")]:
        one_rank = seconds_on_ranks(job, 1, output=f"{name}1")
        two_ranks = seconds_on_ranks(job, 2, output=f"{name}2")
        efficiency = one_rank / two_ranks / 2
        print(f"{job}: {one_rank:.1f} s on one rank, {two_ranks:.1f} s on two; efficiency {efficiency:.0%}")


SECTIONS: dict[str, Callable[[], None]] = {
    "pymor": measure_against_pymor,
    "scale": measure_scaling,
    "largest": measure_largest_training,
    "petsc": measure_against_petsc,
    "images": measure_images,
    "pod": measure_pod,
    "calculix": measure_against_calculix,
    "audit": measure_audit,
    "estimates": measure_estimates,
    "pores": measure_pores,
    "cms": measure_component_modes,
    "seal": measure_model_error,
    "reading": measure_mesh_reading,
    "ranks": measure_ranks,
}


def main() -> None:
    chosen = sys.argv[1:] or list(SECTIONS)
    for name in chosen:
        if name not in SECTIONS:
            sys.exit(f"unknown section {name}; the sections are {', '.join(SECTIONS)}")
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for name in chosen:
            print(f"== {name}", flush=True)
            SECTIONS[name]()


if __name__ == "__main__":
    main()
