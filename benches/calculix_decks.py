"""Import and solve the test decks of CalculiX, and compare the nodal results with their reference output.

    python benches/calculix_decks.py [FOLDER]

The default folder is that of Debian's package calculix-ccx-test. It needs `meshio`. It prints a line for each deck, and
then the counts. A deck agrees if its displacements and temperatures are within 0.1% of their largest values.
"""

import gzip
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import meshio
import numpy as np
from measuring import ROM

DEBIAN_FOLDER = "/usr/share/doc/calculix-ccx-test/examples/test"
TOLERANCE = 1e-3
# Each field's title in a `.dat` file, and its name in a `.frd` file.
FIELDS = {"displacement": (" displacements (", " -4  DISP"), "temperature": (" temperatures ", " -4  NDTEMP")}

# meshio 5.3 knows this cell's name, but not its dimension.
meshio._mesh.topological_dimension.setdefault("wedge15", 3)

# The values of a field, by the label of their node.
NodalValues = dict[int, list[float]]


def unpack(source: Path, folder: Path) -> None:
    for path in source.iterdir():
        is_packed = path.suffix == ".gz"
        contents = gzip.decompress(path.read_bytes()) if is_packed else path.read_bytes()
        (folder / (path.stem if is_packed else path.name)).write_bytes(contents)


def printed_values(text: str, title: str) -> NodalValues:
    """Read the last table of this title in a `.dat` file."""
    values: NodalValues = {}
    for line in text.split(title)[-1].splitlines()[2:] if title in text else []:
        if not line.strip():
            break
        label, *numbers = line.removesuffix("L").split()
        values[int(label)] = [float(number) for number in numbers]
    return values


def filed_values(text: str, name: str) -> NodalValues:
    """Read the last block of this name in a `.frd` file, whose columns are fixed."""
    lines = text.split(name)[-1].split("\n -3")[0].splitlines() if name in text else []
    records = [line for line in lines if line.startswith(" -1")]
    return {int(line[3:13]): [float(line[at : at + 12]) for at in range(13, len(line), 12)] for line in records}


def reference_values(deck: Path, field: str) -> NodalValues:
    printed, filed = (deck.with_suffix(suffix) for suffix in (".dat.ref", ".frd.ref"))
    title, name = FIELDS[field]
    values = printed_values(printed.read_text(), title) if printed.exists() else {}
    return values or (filed_values(filed.read_text(), name) if filed.exists() else {})


def node_labels(mesh_file: Path) -> list[int]:
    lines = mesh_file.read_text().split("*NODE")[1].split("*")[0].splitlines()[1:]
    return [int(line.split(",")[0]) for line in lines]


def largest_difference(deck: Path, imported: Path) -> float | None:
    """Return the largest difference from the reference, over its field's largest value, if there is a reference."""
    fields = meshio.read(imported / "fields.vtu").point_data
    row_of = {label: row for row, label in enumerate(node_labels(imported / "mesh.inp"))}
    differences = []
    for field in FIELDS.keys() & fields.keys():
        reference = {label: values for label, values in reference_values(deck, field).items() if label in row_of}
        if not reference:
            continue
        ours = fields[field].reshape(len(row_of), -1)
        scale = np.abs(ours).max()
        ours = ours[[row_of[label] for label in reference]]
        theirs = np.array(list(reference.values()))[:, : ours.shape[1]]
        # Nodes with axes of their own are printed in those, so only the lengths can be compared.
        if "*TRANSFORM" in deck.read_text().upper():
            ours, theirs = np.linalg.norm(ours, axis=1), np.linalg.norm(theirs, axis=1)
        differences.append(np.abs(ours - theirs).max() / max(scale, sys.float_info.min))
    return max(differences, default=None)


def judge(deck: Path) -> tuple[str, str]:
    """Return what became of a deck, and the details."""
    imported = deck.with_suffix(".imported")
    has_nlgeom = "NLGEOM" in deck.read_text(errors="replace").upper()
    commands = [
        ["import", deck, "-o", imported, *["--small-strain"] * has_nlgeom],
        ["solve", imported / "problem.toml", "--fields", imported / "fields.vtu"],
    ]
    for arguments in commands:
        process = subprocess.run([ROM, *map(str, arguments)], capture_output=True, text=True)
        if process.returncode:
            return "refused", " ".join(process.stderr[process.stderr.find("error") :].split())
    difference = largest_difference(deck, imported)
    if difference is None:
        return "no nodal reference", ""
    outcome = "agrees" if difference <= TOLERANCE else "differs"
    if has_nlgeom:
        outcome += " with --small-strain" + (", warned" if "large displacements" in process.stderr else "")
    return outcome, f"{difference:.1e}"


def main() -> None:
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        unpack(Path(sys.argv[1] if sys.argv[1:] else DEBIAN_FOLDER), Path(folder))
        for deck in sorted(Path(folder).glob("*.inp")):
            outcome, details = judge(deck)
            counts[outcome] += 1
            print(f"{deck.stem}: {outcome} {details.replace(f'{folder}/', '')}", flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main()
