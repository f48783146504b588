"""Write a small input deck for each element type and keyword, and append CalculiX's solution. It needs `ccx`.

The tests import each deck, solve it, and compare the result with the comment lines at its end. Each of those starts
with `**=`, and holds a node's x, y and z, its three displacements, and its temperature.
"""

import itertools
import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

HERE = Path(__file__).parent
X, Y, Z = range(3)


class Shape(NamedTuple):
    """An element shape. Each edge and face is a word, whose digits are its corners."""

    # The corners of each of the elements that fill a box. The bits of a corner, lowest first, are its x, y and z.
    elements_in_box: list[list[int]]
    # In the order of the midside nodes.
    edges: str
    # In the order of their labels S1, S2 and so on.
    faces: str


TRIANGLE = Shape([[0, 1, 3], [0, 3, 2]], edges="01 12 20", faces="01 12 20")
QUADRILATERAL = Shape([[0, 1, 3, 2]], edges="01 12 23 30", faces="01 12 23 30")
TETRAHEDRON = Shape(
    [[0, 1, 3, 7], [0, 3, 2, 7], [0, 2, 6, 7], [0, 6, 4, 7], [0, 4, 5, 7], [0, 5, 1, 7]],
    edges="01 12 20 03 13 23",
    faces="012 031 132 230",
)
WEDGE = Shape(
    [[0, 1, 3, 4, 5, 7], [0, 3, 2, 4, 7, 6]],
    edges="01 12 20 34 45 53 03 14 25",
    faces="012 345 0143 1254 2035",
)
HEXAHEDRON = Shape(
    [[0, 1, 3, 2, 4, 5, 7, 6]],
    edges="01 12 23 30 45 56 67 74 04 15 26 37",
    faces="0123 4765 0451 1562 2673 3740",
)
SOLID_BY_NODE_COUNT = {4: TETRAHEDRON, 10: TETRAHEDRON, 6: WEDGE, 15: WEDGE, 8: HEXAHEDRON, 20: HEXAHEDRON}
PLANE_BY_NODE_COUNT = {3: TRIANGLE, 6: TRIANGLE, 4: QUADRILATERAL, 8: QUADRILATERAL}

# The number of boxes of a block in x, y and z.
DEFAULT_BOXES = (2, 1, 1)
# One layer of C3D20R is a mechanism. CalculiX turns CAX3 and CPS4 into solids, which match ours only on finer meshes.
FINER_BOXES = {"C3D20R": (2, 2, 2), "CAX3": (12, 6, 1), "CPS4": (16, 8, 1)}

# Nodes lie on a grid of whole numbers. A box is two steps wide, so that the midside nodes lie on the grid too.
STEPS_PER_BOX = 2
BLOCK_HALF_SIZE = [1.2, 0.5, 0.4]
# The block lies away from the axis, for the axisymmetric elements.
BLOCK_ORIGIN = [3, 0, 0]
# The block leans by this much in x per unit of y, so that its elements are not rectangular.
BLOCK_SHEAR = 0.2

# A data line holds 16 entries, of which an element's number is the first.
NODES_ON_FIRST_LINE = 15

ELASTIC = "*ELASTIC\n210000, 0.3\n"
EXPANSION = "*EXPANSION\n1.2e-5\n"
DENSITY = "*DENSITY\n7.8e-9\n"
CONDUCTIVITY = "*CONDUCTIVITY\n0.05\n"

# The beginnings of steps. Each fixes the left end: its displacements, its temperature (degree of freedom 11), or both.
STATIC = "*STATIC\n*BOUNDARY\nLEFT, 1, 3\n"
PLANE_STATIC = "*STATIC\n*BOUNDARY\nLEFT, 1, 2\n"
HEAT = "*HEAT TRANSFER, STEADY STATE\n*BOUNDARY\nLEFT, 11, 11, 100\n"
HEAT_AND_STATIC = "*UNCOUPLED TEMPERATURE-DISPLACEMENT, STEADY STATE\n*BOUNDARY\nLEFT, 1, 3\nLEFT, 11, 11, 100\n"

PRESSED = STATIC + "*DSLOAD\nTOP, P, 10\n"
RAMP = "*AMPLITUDE, NAME=RAMP\n0, 0, 0.5, 1, 1, 0.4\n"


def data_line(*entries):
    return ", ".join(map(str, entries)) + "\n"


class Face(NamedTuple):
    """An element's number, and the label of one of its faces. Both count from 1."""

    element: int
    label: int


class Block:
    """A mesh of a few boxes, with the node sets LEFT and RIGHT at its ends in x, and the surface TOP facing +y."""

    def __init__(self, element_type, boxes=DEFAULT_BOXES):
        self.element_type = element_type
        self.is_solid = element_type.startswith("C3D")
        self.boxes = boxes
        # The number of the node at each grid position that has one.
        self.node_numbers = {}
        # The node numbers of each element.
        self.elements = []
        self.top_faces = []

        node_count = int(re.search(r"(?P<count>\d+)R?$", element_type)["count"])
        shape = (SOLID_BY_NODE_COUNT if self.is_solid else PLANE_BY_NODE_COUNT)[node_count]
        for box in np.ndindex(boxes):
            for corner_bits in shape.elements_in_box:
                offsets = [[bits & 1, bits >> 1 & 1, bits >> 2] for bits in corner_bits]
                self.add_element(shape, np.add(box, offsets) * STEPS_PER_BOX, node_count)

        self.points = np.array(list(self.node_numbers)) * BLOCK_HALF_SIZE / boxes + BLOCK_ORIGIN
        self.points[:, X] += BLOCK_SHEAR * self.points[:, Y]

    def add_element(self, shape, corners, node_count):
        """Add the element whose corners have these grid positions, and note which of its faces are on top."""
        midsides = [(corners[int(start)] + corners[int(end)]) // 2 for start, end in shape.edges.split()]
        nodes = []
        for position in [*corners, *midsides][:node_count]:
            next_number = len(self.node_numbers) + 1
            nodes.append(self.node_numbers.setdefault(tuple(position), next_number))
        self.elements.append(nodes)

        top = STEPS_PER_BOX * self.boxes[Y]
        for label, face in enumerate(shape.faces.split(), 1):
            if all(corners[int(corner), Y] == top for corner in face):
                self.top_faces.append(Face(len(self.elements), label))

    def mesh_text(self):
        """Return the keywords that define the nodes, the elements and the sets."""
        text = "*NODE, NSET=NALL\n"
        for number, point in enumerate(self.points, 1):
            text += data_line(number, *point.round(9))

        text += f"*ELEMENT, TYPE={self.element_type}, ELSET=EALL\n"
        for number, nodes in enumerate(self.elements, 1):
            if len(nodes) <= NODES_ON_FIRST_LINE:
                text += data_line(number, *nodes)
            else:
                # A line that ends in a comma is continued.
                text += data_line(number, *nodes[:NODES_ON_FIRST_LINE], "") + data_line(*nodes[NODES_ON_FIRST_LINE:])

        for name, end in [("LEFT", 0), ("RIGHT", STEPS_PER_BOX * self.boxes[X])]:
            text += f"*NSET, NSET={name}\n"
            text += "".join(data_line(number) for position, number in self.node_numbers.items() if position[X] == end)
        return text + "*SURFACE, NAME=TOP\n" + self.top_face_lines("S")

    def top_face_lines(self, letter, *values):
        """Return a line for each top face. `letter` is S for a surface or a flux, P for a pressure, or F for a film."""
        return "".join(data_line(face.element, f"{letter}{face.label}", *values) for face in self.top_faces)

    def nodal_lines(self, field):
        """Return a line for each node, with the value of `field(x, y, z)` there."""
        return "".join(data_line(number, round(field(*point), 6)) for number, point in enumerate(self.points, 1))


class Deck(NamedTuple):
    """One test case: a block of one material, and its steps."""

    name: str
    block: Block
    material: str
    steps: list[str]
    # Keywords that go between the mesh and the material.
    definitions: str = ""
    # Whether the material's axes are turned away from x, y and z.
    is_oriented: bool = False
    initial_temperature: int = 20

    def text(self):
        text = self.block.mesh_text() + self.definitions
        section = "*SOLID SECTION, ELSET=EALL, MATERIAL=STEEL"
        if self.is_oriented:
            text += "*ORIENTATION, NAME=GRAIN\n1, 0.5, 0.2, 0, 1, 0\n"
            section += ", ORIENTATION=GRAIN"
        text += f"*MATERIAL, NAME=STEEL\n{self.material}{section}\n"
        if self.block.element_type.startswith(("CPS", "CPE")):
            # The thickness is small, because CalculiX solves plane stress as a thin solid.
            text += "0.01\n"
        text += f"*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, {self.initial_temperature}\n"
        for step in self.steps:
            text += f"*STEP\n{step}*NODE PRINT, NSET=NALL\nU, NT\n*END STEP\n"
        return text


def element_decks():
    """For each element type, yield a deck with a pressure and a thermal strain, and one with a heat flux."""
    solids = ["C3D4", "C3D10", "C3D6", "C3D15", "C3D8", "C3D20", "C3D20R"]
    planes = [family + nodes for family in ("CPE", "CPS", "CAX") for nodes in ("3", "4", "6", "8", "8R")]
    for element_type in solids + planes:
        name = element_type.lower()
        block = Block(element_type, FINER_BOXES.get(element_type, DEFAULT_BOXES))
        static = STATIC if block.is_solid else PLANE_STATIC
        loads = f"*DLOAD\n{block.top_face_lines('P', 10)}*TEMPERATURE\nNALL, 70\n"
        yield Deck(name, block, ELASTIC + EXPANSION, [static + loads])
        yield Deck(f"{name}_heat", block, CONDUCTIVITY, [f"{HEAT}*DFLUX\n{block.top_face_lines('S', 2)}"])


def load_decks():
    """Yield the decks for mechanical loads, node sets, amplitudes and several steps."""
    block = Block("C3D20")
    yield Deck("cload", block, ELASTIC, [f"{STATIC}*CLOAD\nRIGHT, 2, 5\nRIGHT, 3, -2\n"])
    sets = "*NSET, NSET=A, GENERATE\n2, 6, 4\n*NSET, NSET=A\n3\n*NSET, NSET=B\nA, RIGHT\n"
    yield Deck("sets", block, ELASTIC, [f"{STATIC}*CLOAD\nB, 2, 5\n"], definitions=sets)
    yield Deck("dsload", block, ELASTIC, [PRESSED])
    yield Deck("gravity", block, ELASTIC + DENSITY, [f"{STATIC}*DLOAD\nEALL, GRAV, 9810, 0, -0.6, 0.8\n"])
    yield Deck("centrifugal", block, ELASTIC + DENSITY, [f"{STATIC}*DLOAD\nEALL, CENTRIF, 1e8, 1, 0, 0, 0, 0.6, 0.8\n"])
    yield Deck("amplitude", block, ELASTIC, [f"{STATIC}*CLOAD, AMPLITUDE=RAMP\nRIGHT, 2, 5\n"], definitions=RAMP)
    yield Deck("steps", block, ELASTIC, [PRESSED + "*CLOAD\nRIGHT, 2, 5\n", "*STATIC\n*CLOAD, OP=NEW\nRIGHT, 3, 1\n"])

    plane_step = PLANE_STATIC + "*CLOAD\nRIGHT, 2, 0.5\n*DLOAD\nEALL, CENTRIF, 1e7, 0, 0, 0, 0, 1, 0\n"
    for element_type in ("CAX8", "CPS8"):
        yield Deck(f"{element_type.lower()}_loads", Block(element_type), ELASTIC + DENSITY, [plane_step])


def thermal_strain_decks():
    """Yield the decks in which the temperature varies from node to node."""
    block = Block("C3D20")
    warmed = STATIC + "*TEMPERATURE\n" + block.nodal_lines(lambda x, y, z: 60 * x + 30 * y - 20 * z)
    yield Deck("temperature", block, ELASTIC + EXPANSION, [warmed])

    softening = "*ELASTIC\n210000, 0.3, 0\n120000, 0.36, 400\n"
    yield Deck("elastic_by_temperature", block, softening + EXPANSION, [warmed + "*DSLOAD\nTOP, P, 100\n"])

    rising_expansion = "*EXPANSION, ZERO=5\n1e-5, 0\n2e-5, 400\n"
    yield Deck("expansion_zero", block, ELASTIC + rising_expansion, [warmed], initial_temperature=90)

    # In its other elements, CalculiX lowers the order of the temperature before it finds the thermal strain.
    block = Block("C3D20R", FINER_BOXES["C3D20R"])
    flux = f"*DFLUX\n{block.top_face_lines('S', 2)}"
    yield Deck("uncoupled", block, ELASTIC + EXPANSION + CONDUCTIVITY, [HEAT_AND_STATIC + flux])


def material_decks():
    """Yield the decks for orthotropic elasticity and for plasticity."""
    block = Block("C3D20")
    orthotropic = (
        "*ELASTIC, TYPE=ORTHO\n150000, 6000, 14000, 5000, 7000, 12000, 5000, 4000\n3000\n"
        "*EXPANSION, TYPE=ORTHO\n1e-6, 3e-5, 2e-5\n"
    )
    yield Deck("orthotropic", block, orthotropic, [PRESSED + "*TEMPERATURE\nNALL, 300\n"], is_oriented=True)

    constants = "*ELASTIC, TYPE=ENGINEERING CONSTANTS\n140000, 10000, 8000, 0.3, 0.25, 0.4, 5000, 4000\n3000\n"
    yield Deck("engineering_constants", block, constants, [PRESSED], is_oriented=True)

    plastic = ELASTIC + "*PLASTIC\n250, 0\n300, 0.002\n340, 0.02\n"
    in_increments = "*STATIC\n0.025, 1, 1e-5, 0.025\n*BOUNDARY\nLEFT, 1, 3\n"
    pulled = in_increments + "*BOUNDARY\nRIGHT, 1, 1, 0.006\n"
    pulled_and_eased = in_increments + "*BOUNDARY, AMPLITUDE=RAMP\nRIGHT, 1, 1, 0.006\n"
    yield Deck("plastic", block, plastic, [pulled])
    yield Deck("plastic_unloading", block, plastic, [pulled_and_eased], definitions=RAMP)


def heat_decks():
    """Yield the decks for convection, heat sources and conductivities."""
    block = Block("C3D20")
    cooled = f"{HEAT}*FILM\n{block.top_face_lines('F', 30, 0.04)}"
    yield Deck("film", block, CONDUCTIVITY, [cooled])
    yield Deck("source", block, CONDUCTIVITY, [HEAT + "*DFLUX\nEALL, BF, 3\n*CFLUX\nRIGHT, 11, 0.1\n"])
    yield Deck("conductivity_by_temperature", block, "*CONDUCTIVITY\n0.02, 0\n0.08, 150\n", [cooled])
    orthotropic = "*CONDUCTIVITY, TYPE=ORTHO\n0.1, 0.02, 0.05\n"
    yield Deck("conductivity_orthotropic", block, orthotropic, [cooled], is_oriented=True)


def run_calculix(deck_text):
    """Solve a deck, and return the tables that CalculiX prints."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text(deck_text)
        log = subprocess.run(["ccx", "job"], cwd=folder, capture_output=True, text=True).stdout
        assert "*ERROR" not in log, log
        return Path(folder, "job.dat").read_text()


def last_table(printed, title, node_count, component_count):
    """Return the values in the last table of this title, with a row for each node, or zeros if there is none."""
    if title not in printed:
        return np.zeros((node_count, component_count))
    _rest_of_title, *lines = printed.split(title)[-1].splitlines()
    rows = [line for line in lines if line.strip()][:node_count]
    # The first column holds the node numbers.
    return np.loadtxt(rows, ndmin=2)[:, 1:]


def write_with_solution(deck):
    text = deck.text()
    printed = run_calculix(text)
    node_count = len(deck.block.points)
    displacements = last_table(printed, "displacements", node_count, component_count=3)
    temperatures = last_table(printed, "temperatures", node_count, component_count=1)
    for row in np.hstack([deck.block.points.round(9), displacements, temperatures]):
        text += "**= " + data_line(*row)
    (HERE / f"{deck.name}.inp").write_text(text)


def main():
    for deck in itertools.chain(element_decks(), load_decks(), thermal_strain_decks(), material_decks(), heat_decks()):
        write_with_solution(deck)


if __name__ == "__main__":
    main()
