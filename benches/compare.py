"""Measure the figures of docs/performance.md, each beside its peer in the same run.

    python benches/compare.py [SECTION ...]

It needs `cargo build --release`, and `pip install . -r benches/requirements.txt`. `calculix` needs `ccx`, and `ranks`
needs `--features mpi`. The variable ROM names another binary. With no section, all are run.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
ROM = os.environ.get("ROM", str(ROOT / "target/release/rom"))
UNSEEN = "--set yield_stress=283 --set drop=1.17 --set sway=0.13"


class Run(NamedTuple):
    out: str
    err: str
    seconds: float
    megabytes: float


def run(command: str, threads: int | None = None, may_fall_short: bool = False) -> Run:
    limits = dict.fromkeys(["RAYON_NUM_THREADS", "OMP_NUM_THREADS"], str(threads)) if threads else {}
    words = [ROM if word == "rom" else word for word in command.split()]
    started = time.perf_counter()
    # GNU time, since a child of this process would count our own memory as its own.
    done = subprocess.run(["time", "-f", "%M", *words], capture_output=True, text=True, env=os.environ | limits)
    if done.returncode > may_fall_short:
        sys.exit(f"{command}: {done.stderr}")
    said, _, kilobytes = done.stderr.strip().rpartition("\n")
    return Run(done.stdout, said, time.perf_counter() - started, int(kilobytes) / 1e3)


def answer(command: str) -> Any:
    return json.loads(run(f"rom {command} --json").out)


def example(name: str, folder: str = "") -> str:
    shutil.copytree(ROOT / "examples" / name, folder or name, dirs_exist_ok=True)
    return f"{folder or name}/problem.toml"


def remeshed(name: str, *options: float) -> str:
    folder = "-".join(map(str, [name, *options]))
    example(name, folder)
    subprocess.run([sys.executable, ROOT / "benches/make_meshes.py", name, folder, *map(str, options)], check=True)
    return folder


def errors(found: Any, truth: Any) -> str:
    pairs = [(name, own["value"], truth["outputs"][name]["value"]) for name, own in found["outputs"].items()]
    return ", ".join(f"{name} {abs(value / true - 1):.2%}" for name, value, true in pairs)


def pymor() -> None:
    import rom

    example("composite")
    peer = json.loads(run(f"{sys.executable} {ROOT}/benches/pymor_cte.py composite/cell.msh 1e-6").out)
    training = min(run("rom train composite/cte.toml --tol 1e-6 -o cell.rom").seconds for _ in range(3))
    query, model = answer("verify cell.rom --samples 30")["reduced_seconds"], rom.load("cell.rom")
    from_python = min(timeit.repeat(lambda: model.solve(E_fibre=5e4), number=2000)) / 2000
    print(f"pyMOR: training {peer['train_seconds']:.1f} s, query {peer['query_seconds'] * 1e3:.2f} ms")
    print(f"training {training:.2f} s, {peer['train_seconds'] / training:.0f} times as fast")
    for name, seconds in [("query", query), ("query from Python", from_python)]:
        print(f"{name} {seconds * 1e6:.1f} us, {peer['query_seconds'] / seconds:.0f} times as fast")
    sweep = run("rom campaign composite/cte.toml --tol 1e-6 --samples 1000000 -o million")
    short = run("rom campaign composite/cte.toml --tol 1e-6 --samples 100000 -o tenth")
    print(f"a million queries: {sweep.seconds:.1f} s, {sweep.megabytes:.0f} MB; a tenth: {short.megabytes:.0f} MB")


def scale() -> None:
    for problem in [example("module"), remeshed("module", 0.39) + "/problem.toml"]:
        full, training = run(f"rom solve {problem}"), run(f"rom train {problem} -o module.rom")
        Path("many.csv").write_text(next(iter((about := answer("info module.rom"))["parameters"])) + "\n")
        default = next(iter(about["parameters"].values()))["default"]
        with open("many.csv", "a") as table:
            table.write(f"{default}\n" * 50_000)
        query = run("rom solve module.rom --params many.csv", threads=1).seconds / 50_000
        print(f"{about['unknowns']} unknowns: a solve takes {full.seconds:.1f} s and {full.megabytes:.0f} MB")
        print(f"  training {training.seconds:.1f} s, {training.megabytes:.0f} MB; {training.err.splitlines()[-1]}")
        print(f"  {sum(about['bases'].values())} modes in all; a query, with its CSV row, {query * 1e6:.0f} us")


def pod() -> None:
    import rom
    from pymor.algorithms.pod import pod as their_pod
    from pymor.basic import NumpyVectorSpace, set_log_levels

    def waves(share: float, length: int) -> np.typing.NDArray[np.float64]:
        return 1 / (1 + 900 * (np.linspace(0, 1, length) - share) ** 2)

    set_log_levels({"pymor": "ERROR"})
    snapshots = np.array([waves(share, 200_000) for share in np.linspace(0, 1, 200)])
    vectors = NumpyVectorSpace(200_000).from_numpy(snapshots.T)
    theirs = timeit.timeit(lambda: their_pod(vectors, modes=50, method="qr_svd"), number=1)
    ours = timeit.timeit(lambda: rom.pod(snapshots, modes=50), number=1)
    print(f"POD of 200,000 by 200: {ours:.2f} s; pyMOR {theirs:.1f} s; {theirs / ours:.1f} times as fast")
    shares = np.linspace(0.4, 0.6, 1000)
    with open("large.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (1000, 500_000)})
        for share in shares:
            waves(share, 500_000).tofile(file)
    np.savetxt("large.csv", shares, header="share", comments="")
    streamed = run("rom train --snapshots large.npy --params large.csv -o large.rom")
    print(f"4 GB: {streamed.seconds:.0f} s, {streamed.megabytes:.0f} MB; {streamed.out.strip()}")


def calculix() -> None:
    text = Path(example("beam")).read_text()
    Path("beam/load.toml").write_text(text.replace("end = 1.5", "end = 1").replace("steps = 12", "steps = 8"))
    Path("job.inp").write_text(
        "*INCLUDE, INPUT=beam/beam.inp\n*MATERIAL, NAME=S\n*ELASTIC\n210e3, 0.3\n*PLASTIC\n300, 0\n"
        "*SOLID SECTION, ELSET=BEAM, MATERIAL=S\n*STEP\n*STATIC\n0.125, 1, 1e-3, 0.125\n*BOUNDARY\nROOT, 1, 3\n"
        "TIP, 2, 2, -1.1\nTIP, 3, 3, 0.2\n*NODE PRINT, NSET=TIP, TOTALS=ONLY\nRF\n*END STEP\n"
    )
    ours, theirs = run("rom solve beam/load.toml --json", threads=2), run("ccx job", threads=2)
    forces = json.loads(ours.out)["outputs"]["peak_force"]["value"], Path("job.dat").read_text().split()[-2]
    print(f"{ours.seconds:.1f} s; CalculiX {theirs.seconds:.1f} s; {theirs.seconds / ours.seconds:.1f} times; {forces}")


def reduce_beam(folder: str) -> None:
    training = run(f"rom train {folder}/problem.toml --tol 5e-3 -o {folder}.rom")
    print(training.out.strip(), answer(f"info {folder}.rom")["unknowns"], "unknowns")
    for mesh in ["", f"--mesh {folder}/beam_pore.inp"]:
        full, reduced = (
            answer(f"solve {file} {UNSEEN} {mesh}") for file in [f"{folder}/problem.toml", f"{folder}.rom"]
        )
        times = (
            f"{reduced['seconds']:.3f} s against {full['seconds']:.1f} s, {full['seconds'] / reduced['seconds']:.1f}"
        )
        print(f"  {'hybrid' if mesh else 'hyper-reduced'}: {times} times; {errors(reduced, full)}")
        if folder == "beam":
            audit = answer(f"solve beam.rom {UNSEEN} {mesh} --audit")
            effectivities = {
                name: round(own["audit"]["difference"] / (full["outputs"][name]["value"] - own["value"]), 3)
                for name, own in audit["outputs"].items()
                if "audit" in own
            }
            print(f"    audit: {audit['audit_seconds']:.1f} s, effectivities {effectivities}")


def coverage(model: str, samples: int) -> None:
    for name, own in answer(f"verify {model} --samples {samples}")["outputs"].items():
        true, claimed = np.array(own["errors"]), np.array(own["claims"])
        covered, ratio = (true <= 3 * claimed).sum(), np.median(claimed) / np.median(true)
        print(f"  {name}: {covered} of {samples} covered, ratio {ratio:.1f}, worst {own['largest_error']:.2%}")


def beam() -> None:
    example("beam")
    reduce_beam("beam")


def estimates() -> None:
    if not Path("beam.rom").exists():
        run(f"rom train {example('beam')} --tol 5e-3 -o beam.rom")
    coverage("beam.rom", 20)
    for rule in ["cubature", "deim"]:
        print(run(f"rom train {example('bar')} --rule {rule} -o bar.rom", may_fall_short=True).out.strip(), rule)
        coverage("bar.rom", 40)


def finer_beam() -> None:
    reduce_beam(remeshed("beam", 0.8))


def pores() -> None:
    run(f"rom train {example('bar')} -o bar.rom")
    for radius in [0.05, 0.15, 0.3, 0.6]:
        run(f"{sys.executable} bar/make_meshes.py . {radius}")
        hybrid, full = (
            run("rom solve bar.rom --mesh bar_pore.msh --json"),
            answer("solve bar/problem.toml --mesh bar_pore.msh"),
        )
        print(f"radius {radius}: {errors(json.loads(hybrid.out), full)}; {hybrid.err}")


def cms() -> None:
    problem = example("microspring")
    for flag in ["--even", ""]:
        training = run(f"rom train {problem} --method cms --tol 1e-3 {flag} -o spring.rom")
        print(flag or "adaptive", training.out.strip())
    for own in answer("info spring.rom")["rounds"]:
        effectivity = own["signed_estimate"] / own["true_error"]
        print(f"  {own['modes']} modes: error {own['true_error']:.1e}, effectivity {effectivity:.4f}")
    result = answer("verify spring.rom --samples 10")
    print(", ".join(f"{part} {result[part + '_seconds'] * 1e3:.0f} ms" for part in ["reduced", "estimate", "full"]))


def seal() -> None:
    example("seal")
    for name in ["problem", "viscoelastic"]:
        both = sum(
            min(answer(f"solve seal/{name}.toml {flag}")["seconds"] for _ in range(3)) for flag in ["", "--fine"]
        )
        for sweeps in [1, 2]:
            command = f"model-error seal/{name}.toml --sweeps {sweeps}"
            share = min(answer(command)["estimate_seconds"] for _ in range(3)) / both
            found = {key: round(own["effectivity"], 5) for key, own in answer(f"{command} --exact")["outputs"].items()}
            print(f"{name}, {sweeps} sweeps: {found}, at {share:.0%} of the {both:.2f} s of both models")
    print(run("rom model-error seal/problem.toml --adapt 0.01").out)


def reading() -> None:
    for side in [46, 100]:
        index = np.arange((side + 1) ** 3).reshape([side + 1] * 3)
        corners = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
        boxes = np.column_stack([index[i : i + side, j : j + side, k : k + side].ravel() + 1 for i, j, k in corners])
        with open("cube.inp", "w") as file:
            for title, rows in [("*NODE", np.argwhere(index >= 0)), ("*ELEMENT, TYPE=C3D8, ELSET=CUBE", boxes)]:
                np.savetxt(file, np.c_[1 + np.arange(len(rows)), rows], "%d", ", ", header=title, comments="")
        read = run("rom info cube.inp")
        print(f"{side**3} hexahedra: {read.seconds:.2f} s, {read.megabytes:.0f} MB")


def ranks() -> None:
    for job in [f"sample {example('bar')} --count 24", f"train {example('bar')}"]:
        launch = "mpirun --allow-run-as-root --oversubscribe --bind-to none -n"
        one, two = (run(f"{launch} {count} rom {job} -o {job[:5]}{count}", threads=1).seconds for count in (1, 2))
        print(f"{job}: {one:.1f} s on one rank, {two:.1f} s on two; efficiency {one / two / 2:.0%}")


SECTIONS: list[Callable[[], None]] = [
    *[pymor, scale, pod, calculix, beam, estimates, finer_beam, pores, cms, seal, reading, ranks]
]

if __name__ == "__main__":
    by_name = {section.__name__: section for section in SECTIONS}
    if unknown := set(sys.argv[1:]) - by_name.keys():
        sys.exit(f"unknown section {unknown.pop()}; the sections are {', '.join(by_name)}")
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for chosen in sys.argv[1:] or by_name:
            print(f"== {chosen}", flush=True)
            by_name[chosen]()
