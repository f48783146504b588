"""Write a small deck for each element type and keyword, and append what CalculiX makes of it. It needs `ccx`.

Each `**=` line holds a node's x, y and z, its three displacements, and its temperature.
"""

import itertools
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
# The corners of the elements that fill a box, as bits (x, y, z); the edges; and the faces in the order of their labels.
SHAPES = {
    "triangle": ([[0, 1, 3], [0, 3, 2]], "01 12 20", "01 12 20"),
    "quadrilateral": ([[0, 1, 3, 2]], "01 12 23 30", "01 12 23 30"),
    "tetrahedron": (
        [[0, 1, 3, 7], [0, 3, 2, 7], [0, 2, 6, 7], [0, 6, 4, 7], [0, 4, 5, 7], [0, 5, 1, 7]],
        "01 12 20 03 13 23",
        "012 031 132 230",
    ),
    "wedge": ([[0, 1, 3, 4, 5, 7], [0, 3, 2, 4, 7, 6]], "01 12 20 34 45 53 03 14 25", "012 345 0143 1254 2035"),
    "hexahedron": (
        [[0, 1, 3, 2, 4, 5, 7, 6]],
        "01 12 23 30 45 56 67 74 04 15 26 37",
        "0123 4765 0451 1562 2673 3740",
    ),
}
SOLIDS = {4: "tetrahedron", 10: "tetrahedron", 6: "wedge", 15: "wedge", 8: "hexahedron", 20: "hexahedron"}
PLANES = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral"}


class Block:
    """A few boxes away from the axis, with the sets LEFT and RIGHT and the surface TOP."""

    def __init__(self, element, boxes=(2, 1, 1)):
        self.element, self.is_solid = element, element.startswith("C3D")
        count = int(re.search(r"(\d+)R?$", element)[1])
        pieces, edges, faces = SHAPES[(SOLIDS if self.is_solid else PLANES)[count]]
        self.numbers, self.elements, self.top = {}, [], []
        for *box, piece in itertools.product(*map(range, boxes), pieces):
            corners = [np.add(box, [bits & 1, bits >> 1 & 1, bits >> 2]) * 2 for bits in piece]
            middles = [sum(corners[int(k)] for k in edge) // 2 for edge in edges.split()]
            places = (corners + middles)[:count]
            self.elements.append([self.numbers.setdefault(tuple(own), len(self.numbers) + 1) for own in places])
            for label, face in enumerate(faces.split(), 1):
                if all(corners[int(k)][1] == 2 * boxes[1] for k in face):
                    self.top.append((len(self.elements), label))
        self.points = np.array(list(self.numbers)) * [1.2, 0.5, 0.4] / boxes + [3, 0, 0]
        self.length = 2 * boxes[0]
        self.points[:, 0] += 0.2 * self.points[:, 1]

    def mesh(self):
        text = "*NODE, NSET=NALL\n" + rows([k, *point.round(9)] for k, point in enumerate(self.points, 1))
        text += f"*ELEMENT, TYPE={self.element}, ELSET=EALL\n"
        for k, nodes in enumerate(self.elements, 1):
            text += rows([[k, *nodes]]) if len(nodes) < 16 else rows([[k, *nodes[:15], ""], nodes[15:]])
        for name, i in [("LEFT", 0), ("RIGHT", self.length)]:
            text += f"*NSET, NSET={name}\n" + rows([k] for place, k in self.numbers.items() if place[0] == i)
        return text + "*SURFACE, NAME=TOP\n" + self.on_top("S")

    def on_top(self, letter, *values):
        return rows([element, f"{letter}{label}", *values] for element, label in self.top)

    def by_node(self, field):
        return rows([k, round(field(*point), 6)] for k, point in enumerate(self.points, 1))

    def deck(self, material, steps, model="", section="", initial=20):
        # CalculiX solves plane stress as a thin solid.
        thickness = "0.01\n" if self.element.startswith(("CPS", "CPE")) else ""
        text = f"{self.mesh()}{model}*MATERIAL, NAME=STEEL\n{material}"
        text += f"*SOLID SECTION, ELSET=EALL, MATERIAL=STEEL{section}\n{thickness}"
        text += f"*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, {initial}\n"
        return text + "".join(f"*STEP\n{step}*NODE PRINT, NSET=NALL\nU, NT\n*END STEP\n" for step in steps)


def rows(table):
    return "".join(", ".join(map(str, row)) + "\n" for row in table)


ELASTIC, EXPANSION = "*ELASTIC\n210000, 0.3\n", "*EXPANSION\n1.2e-5\n"
DENSITY, CONDUCTIVITY = "*DENSITY\n7.8e-9\n", "*CONDUCTIVITY\n0.05\n"
HELD = "*STATIC\n*BOUNDARY\nLEFT, 1, 3\n"
HEAT = "*HEAT TRANSFER, STEADY STATE\n*BOUNDARY\nLEFT, 11, 11, 100\n"
BOTH = "*UNCOUPLED TEMPERATURE-DISPLACEMENT, STEADY STATE\n*BOUNDARY\nLEFT, 1, 3\nLEFT, 11, 11, 100\n"


# One layer of C3D20R is a mechanism. CalculiX turns CAX3 and CPS4 into solids, which match ours only on finer meshes.
FINER = {"C3D20R": (2, 2, 2), "CAX3": (12, 6, 1), "CPS4": (16, 8, 1)}


def element_decks():
    planes = [kind + count for kind in ("CPE", "CPS", "CAX") for count in ("3", "4", "6", "8", "8R")]
    for element in ["C3D4", "C3D10", "C3D6", "C3D15", "C3D8", "C3D20", "C3D20R", *planes]:
        block = Block(element, FINER.get(element, (2, 1, 1)))
        held = HELD if block.is_solid else HELD.replace("1, 3", "1, 2")
        loads = f"*DLOAD\n{block.on_top('P', 10)}*TEMPERATURE\nNALL, 70\n"
        yield element.lower(), block, block.deck(ELASTIC + EXPANSION, [held + loads])
        yield element.lower() + "_heat", block, block.deck(CONDUCTIVITY, [f"{HEAT}*DFLUX\n{block.on_top('S', 2)}"])


def keyword_decks():
    block = Block("C3D20")
    pressed, film = f"{HELD}*DSLOAD\nTOP, P, 10\n", f"*FILM\n{block.on_top('F', 30, 0.04)}"
    warmed = HELD + "*TEMPERATURE\n" + block.by_node(lambda x, y, z: 60 * x + 30 * y - 20 * z)
    turned = {"model": "*ORIENTATION, NAME=GRAIN\n1, 0.5, 0.2, 0, 1, 0\n", "section": ", ORIENTATION=GRAIN"}
    ramp = "*AMPLITUDE, NAME=RAMP\n0, 0, 0.5, 1, 1, 0.4\n"
    pull = "*STATIC\n0.025, 1, 1e-5, 0.025\n*BOUNDARY\nLEFT, 1, 3\n*BOUNDARY{}\nRIGHT, 1, 1, {}\n"
    plastic = ELASTIC + "*PLASTIC\n250, 0\n300, 0.002\n340, 0.02\n"
    sets = "*NSET, NSET=A, GENERATE\n2, 6, 4\n*NSET, NSET=A\n3\n*NSET, NSET=B\nA, RIGHT\n"
    decks = {
        "cload": (ELASTIC, [f"{HELD}*CLOAD\nRIGHT, 2, 5\nRIGHT, 3, -2\n"], {}),
        "sets": (ELASTIC, [f"{HELD}*CLOAD\nB, 2, 5\n"], {"model": sets}),
        "dsload": (ELASTIC, [pressed], {}),
        "gravity": (ELASTIC + DENSITY, [f"{HELD}*DLOAD\nEALL, GRAV, 9810, 0, -0.6, 0.8\n"], {}),
        "centrifugal": (ELASTIC + DENSITY, [f"{HELD}*DLOAD\nEALL, CENTRIF, 1e8, 1, 0, 0, 0, 0.6, 0.8\n"], {}),
        "temperature": (ELASTIC + EXPANSION, [warmed], {}),
        "elastic_by_temperature": (
            "*ELASTIC\n210000, 0.3, 0\n120000, 0.36, 400\n" + EXPANSION,
            [warmed + "*DSLOAD\nTOP, P, 100\n"],
            {},
        ),
        "expansion_zero": (ELASTIC + "*EXPANSION, ZERO=5\n1e-5, 0\n2e-5, 400\n", [warmed], {"initial": 90}),
        "orthotropic": (
            "*ELASTIC, TYPE=ORTHO\n150000, 6000, 14000, 5000, 7000, 12000, 5000, 4000\n3000\n"
            "*EXPANSION, TYPE=ORTHO\n1e-6, 3e-5, 2e-5\n",
            [pressed + "*TEMPERATURE\nNALL, 300\n"],
            turned,
        ),
        "engineering_constants": (
            "*ELASTIC, TYPE=ENGINEERING CONSTANTS\n140000, 10000, 8000, 0.3, 0.25, 0.4, 5000, 4000\n3000\n",
            [pressed],
            turned,
        ),
        "amplitude": (ELASTIC, [f"{HELD}*CLOAD, AMPLITUDE=RAMP\nRIGHT, 2, 5\n"], {"model": ramp}),
        "steps": (ELASTIC, [pressed + "*CLOAD\nRIGHT, 2, 5\n", "*STATIC\n*CLOAD, OP=NEW\nRIGHT, 3, 1\n"], {}),
        "plastic": (plastic, [pull.format("", 0.006)], {}),
        "plastic_unloading": (plastic, [pull.format(", AMPLITUDE=RAMP", 0.006)], {"model": ramp}),
        "film": (CONDUCTIVITY, [HEAT + film], {}),
        "source": (CONDUCTIVITY, [HEAT + "*DFLUX\nEALL, BF, 3\n*CFLUX\nRIGHT, 11, 0.1\n"], {}),
        "conductivity_by_temperature": ("*CONDUCTIVITY\n0.02, 0\n0.08, 150\n", [HEAT + film], {}),
        "conductivity_orthotropic": ("*CONDUCTIVITY, TYPE=ORTHO\n0.1, 0.02, 0.05\n", [HEAT + film], turned),
    }
    for name, (material, steps, options) in decks.items():
        yield name, block, block.deck(material, steps, **options)
    # In its other elements CalculiX lowers the order of the temperature before it finds the thermal strain.
    block = Block("C3D20R", FINER["C3D20R"])
    flux = f"*DFLUX\n{block.on_top('S', 2)}"
    yield "uncoupled", block, block.deck(ELASTIC + EXPANSION + CONDUCTIVITY, [BOTH + flux])
    for element in ("CAX8", "CPS8"):
        block = Block(element)
        loads = "*STATIC\n*BOUNDARY\nLEFT, 1, 2\n*CLOAD\nRIGHT, 2, 0.5\n*DLOAD\nEALL, CENTRIF, 1e7, 0, 0, 0, 0, 1, 0\n"
        yield element.lower() + "_loads", block, block.deck(ELASTIC + DENSITY, [loads])


def calculix(deck, count):
    """The last displacements and temperatures that it prints."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text(deck)
        log = subprocess.run(["ccx", "job"], cwd=folder, capture_output=True, text=True).stdout
        assert "*ERROR" not in log, log
        printed = Path(folder, "job.dat").read_text()
    values = np.zeros((count, 4))
    for title, columns in [("displacements", slice(0, 3)), ("temperatures", slice(3, 4))]:
        if title in printed:
            lines = [line for line in printed.split(title)[-1].splitlines()[1:] if line.strip()][:count]
            values[:, columns] = np.loadtxt(lines, ndmin=2)[:, 1:]
    return values


if __name__ == "__main__":
    for name, block, deck in itertools.chain(element_decks(), keyword_decks()):
        table = np.hstack([block.points.round(9), calculix(deck, len(block.points))])
        (HERE / f"{name}.inp").write_text(deck + "".join(f"**= {rows([row])}" for row in table))
