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
# The two programs resist hourglass modes differently, which coarser meshes would show.
FINER_BOXES |= {"C3D8R": (6, 4, 3), "CPE4R": (12, 8, 1), "CAX4R": (12, 8, 1)}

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
ORTHOTROPIC = (
    "*ELASTIC, TYPE=ORTHO\n150000, 6000, 14000, 5000, 7000, 12000, 5000, 4000\n3000\n"
    "*EXPANSION, TYPE=ORTHO\n1e-6, 3e-5, 2e-5\n"
)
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


def surface(name, faces):
    return f"*SURFACE, NAME={name}\n" + "".join(data_line(face.element, f"S{face.label}") for face in faces)


class Block:
    """A mesh of a few boxes, with the node sets LEFT and RIGHT at its ends in x, and the surface TOP facing +y."""

    def __init__(self, element_type, boxes=DEFAULT_BOXES, first_number=1):
        """Number the nodes and the elements from `first_number` on."""
        self.first_number = first_number
        self.element_type = element_type
        self.is_solid = element_type.startswith("C3D")
        self.boxes = boxes
        # The number of the node at each grid position that has one.
        self.node_numbers = {}
        # The node numbers of each element.
        self.elements = []
        # The faces on the sides +y, -x and +x.
        self.top_faces = []
        self.left_faces = []
        self.right_faces = []

        node_count = int(re.search(r"(?P<count>\d+)[RI]?$", element_type)["count"])
        shape = (SOLID_BY_NODE_COUNT if self.is_solid else PLANE_BY_NODE_COUNT)[node_count]
        for box in np.ndindex(boxes):
            for corner_bits in shape.elements_in_box:
                offsets = [[bits & 1, bits >> 1 & 1, bits >> 2] for bits in corner_bits]
                self.add_element(shape, np.add(box, offsets) * STEPS_PER_BOX, node_count)

        self.points = np.array(list(self.node_numbers)) * BLOCK_HALF_SIZE / boxes + BLOCK_ORIGIN
        self.points[:, X] += BLOCK_SHEAR * self.points[:, Y]

    def add_element(self, shape, corners, node_count):
        """Add the element whose corners have these grid positions, and note which of its faces are on the sides."""
        midsides = [(corners[int(start)] + corners[int(end)]) // 2 for start, end in shape.edges.split()]
        nodes = []
        for position in [*corners, *midsides][:node_count]:
            next_number = len(self.node_numbers) + self.first_number
            nodes.append(self.node_numbers.setdefault(tuple(position), next_number))
        self.elements.append(nodes)

        sides = [(self.top_faces, Y, self.boxes[Y]), (self.left_faces, X, 0), (self.right_faces, X, self.boxes[X])]
        for label, face in enumerate(shape.faces.split(), 1):
            for faces, axis, box in sides:
                if all(corners[int(corner), axis] == STEPS_PER_BOX * box for corner in face):
                    faces.append(Face(len(self.elements) - 1 + self.first_number, label))

    def node(self, *grid_position):
        return self.node_numbers[grid_position]

    def mesh_text(self, suffix=""):
        """Return the keywords that define the nodes, the elements and the sets, whose names get the `suffix`."""
        text = "*NODE, NSET=NALL\n"
        for number, point in enumerate(self.points, self.first_number):
            text += data_line(number, *point.round(9))

        text += f"*ELEMENT, TYPE={self.element_type}, ELSET=EALL\n"
        for number, nodes in enumerate(self.elements, self.first_number):
            if len(nodes) <= NODES_ON_FIRST_LINE:
                text += data_line(number, *nodes)
            else:
                # A line that ends in a comma is continued.
                text += data_line(number, *nodes[:NODES_ON_FIRST_LINE], "") + data_line(*nodes[NODES_ON_FIRST_LINE:])

        for name, end in [("LEFT", 0), ("RIGHT", STEPS_PER_BOX * self.boxes[X])]:
            text += f"*NSET, NSET={name}{suffix}\n"
            text += "".join(data_line(number) for position, number in self.node_numbers.items() if position[X] == end)
        return text + surface(f"TOP{suffix}", self.top_faces)

    def top_face_lines(self, letter, *values):
        """Return a line for each top face. `letter` is S for a surface or a flux, P for a pressure, or F for a film."""
        return "".join(data_line(face.element, f"{letter}{face.label}", *values) for face in self.top_faces)

    def nodal_lines(self, field):
        """Return a line for each node, with the value of `field(x, y, z)` there."""
        return "".join(data_line(number, round(field(*point), 6)) for number, point in enumerate(self.points, 1))


class TwoBlocks:
    """A block, and a finer one at its right end that shares no node with it. The second one's sets end in 2."""

    def __init__(self, element_type, gap=0.0):
        self.element_type = element_type
        self.first = Block(element_type)
        self.second = Block(element_type, (2, 3, 2), first_number=1001)
        self.second.points[:, X] += 2 * BLOCK_HALF_SIZE[X]
        is_tied = np.array([position[X] == 0 for position in self.second.node_numbers])
        offset = gap * np.array([1, -BLOCK_SHEAR, 0])
        self.second.points += offset
        # CalculiX moves the tied nodes back onto the other block.
        self.points = np.vstack([self.first.points, self.second.points - np.outer(is_tied, offset)])

    def mesh_text(self):
        faces = surface("MASTER", self.first.right_faces) + surface("SLAVE", self.second.left_faces)
        return self.first.mesh_text() + self.second.mesh_text("2") + faces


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
    # Each card of Abaqus that CalculiX lacks, with the cards that say the same to CalculiX.
    equivalents: tuple[tuple[str, str], ...] = ()
    orientation: str = "*ORIENTATION, NAME=GRAIN\n1, 0.5, 0.2, 0, 1, 0\n"

    def text(self):
        text = self.block.mesh_text() + self.definitions
        section = "*SOLID SECTION, ELSET=EALL, MATERIAL=STEEL"
        if self.is_oriented:
            text += self.orientation
            section += ", ORIENTATION=GRAIN"
        text += f"*MATERIAL, NAME=STEEL\n{self.material}{section}\n"
        if self.block.element_type.startswith(("CPS", "CPE")):
            # The thickness is small, because CalculiX solves plane stress as a thin solid.
            text += "0.01\n"
        text += f"*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, {self.initial_temperature}\n"
        for step in self.steps:
            axes = ", GLOBAL=YES" if "*TRANSFORM" in text else ""
            text += f"*STEP\n{step}*NODE PRINT, NSET=NALL{axes}\nU, NT\n*END STEP\n"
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
    yield Deck("orthotropic", block, ORTHOTROPIC, [PRESSED + "*TEMPERATURE\nNALL, 300\n"], is_oriented=True)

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


def formulation_decks():
    """Yield the decks that bend linear elements with incompatible modes, and that pull those with one point."""
    loads = "*CLOAD\nRIGHT, 2, 5\nRIGHT, 3, -2\n*TEMPERATURE\nNALL, 70\n"
    yield Deck("c3d8i", Block("C3D8I"), ELASTIC + EXPANSION, [STATIC + loads])
    yield Deck("c3d8i_orthotropic", Block("C3D8I"), ORTHOTROPIC, [STATIC + loads], is_oriented=True)
    for element_type in ["C3D8R", "CPE4R", "CAX4R"]:
        block = Block(element_type, FINER_BOXES[element_type])
        supports = "LEFT, 1, 1\n" + f"1, 2, {3 if block.is_solid else 2}\n"
        if block.is_solid:
            supports = f"NALL, 3, 3\n{supports}"
        step = f"*STATIC\n*BOUNDARY\n{supports}*DLOAD\nEALL, GRAV, 1e9, 1, 0, 0\n*TEMPERATURE\nNALL, 70\n"
        yield Deck(element_type.lower(), block, ELASTIC + EXPANSION + DENSITY, [step])


def anisotropy_decks():
    """Yield the decks for full anisotropy and for cylindrical material axes."""
    block = Block("C3D20")
    anisotropic = (
        "*ELASTIC, TYPE=ANISO\n150000, 6000, 14000, 5000, 7000, 12000, 900, -400\n"
        "300, 5000, -700, 200, 500, 350, 4000, 600\n-250, 150, -450, 550, 3000\n"
        "*EXPANSION, TYPE=ANISO\n1e-6, 3e-5, 2e-5, 4e-6, -7e-6, 1e-5\n"
    )
    heated = PRESSED + "*TEMPERATURE\nNALL, 300\n"
    yield Deck("anisotropic", block, anisotropic, [heated], is_oriented=True)
    cylinder = "*ORIENTATION, NAME=GRAIN, SYSTEM=CYLINDRICAL\n4, -1, 0, 4.2, -1, 1\n"
    yield Deck("cylindrical", block, ORTHOTROPIC, [heated], is_oriented=True, orientation=cylinder)
    lamina = "*ELASTIC, TYPE=LAMINA\n140000, 10000, 0.3, 5000, 4000, 3000\n"
    constants = "*ELASTIC, TYPE=ENGINEERING CONSTANTS\n140000, 10000, 10000, 0.3, 0, 0, 5000, 4000\n3000\n"
    step = PLANE_STATIC + "*CLOAD\nRIGHT, 2, 0.5\n"
    yield Deck("lamina", Block("CPS8"), lamina, [step], equivalents=((lamina, constants),))
    conductivity = "*CONDUCTIVITY, TYPE=ANISO\n0.1, 0.02, 0.05, 0.01, -0.02, 0.005\n"
    cooled = f"{HEAT}*FILM\n{block.top_face_lines('F', 30, 0.04)}"
    yield Deck("conductivity_anisotropic", block, conductivity, [cooled], is_oriented=True, orientation=cylinder)


def equation(*terms):
    """Return an *EQUATION of terms that are each a node, a degree of freedom and a factor."""
    return f"*EQUATION\n{len(terms)}\n" + "".join(data_line(*term) for term in terms)


def coupling_decks():
    """Yield the decks in which the right end is tied to another block, or coupled to a reference node."""
    for element_type in ["C3D8", "C3D4"]:
        tie = "*TIE, NAME=GLUE, POSITION TOLERANCE=0.05\nSLAVE, MASTER\n"
        step = HEAT_AND_STATIC + "RIGHT2, 11, 11, 100\n*CLOAD\nRIGHT2, 2, 5\n"
        blocks = TwoBlocks(element_type, gap=0.02 if element_type == "C3D4" else 0)
        yield Deck(f"tie_{element_type.lower()}", blocks, ELASTIC + EXPANSION + CONDUCTIVITY, [step], definitions=tie)
    step = HEAT + "RIGHT2, 11, 11, 0\n*DFLUX\nEALL, BF, 3\n"
    yield Deck("tie_heat", TwoBlocks("C3D8"), CONDUCTIVITY, [step], definitions=tie)

    block = Block("C3D20")
    nodes = "*NODE\n900, 6, 0.7, 0.2\n901, 0, 0, 0\n" + surface("END", block.right_faces)
    rigid = nodes + "*RIGID BODY, NSET=RIGHT, REF NODE=900, ROT NODE=901\n"
    step = STATIC + "900, 3, 3, 1e-4\n901, 2, 2, 2e-5\n*CLOAD\n900, 2, 1\n901, 1, 2\n"
    yield Deck("rigid_body", block, ELASTIC, [step], definitions=rigid)
    coupling = nodes + "*COUPLING, CONSTRAINT NAME=GRIP, REF NODE=900, SURFACE=END\n"
    loads = "*CLOAD\n900, 2, 1\n900, 4, 2\n900, 5, -1\n"
    yield Deck("kinematic", block, ELASTIC, [STATIC + loads], definitions=coupling + "*KINEMATIC\n1, 3\n")
    step = STATIC + "900, 1, 1\n900, 5, 6\n*CLOAD\n900, 2, 1\n900, 4, 2\n"
    yield Deck("kinematic_sliding", block, ELASTIC, [step], definitions=coupling + "*KINEMATIC\n2, 3\n")
    yield Deck("distributing", block, ELASTIC, [STATIC + loads], definitions=coupling + "*DISTRIBUTING\n1, 6\n")
    element = "*ELEMENT, TYPE=DCOUP3D, ELSET=HUB\n900, 900\n*DISTRIBUTING COUPLING, ELSET=HUB\n"
    weights = data_line(block.node(4, 0, 0), 1) + data_line(block.node(4, 2, 0), 2) + data_line(block.node(4, 2, 2), 4)
    step = STATIC + "900, 2, 2, 1e-3\n*CLOAD\n900, 3, 5\n"
    yield Deck("distributing_coupling", block, ELASTIC, [step], definitions=nodes + element + weights)


def abaqus_constraints(block):
    """Return the constraints that CalculiX lacks, by name, each with the cards that say the same to it."""

    def on_top(*positions):
        return [block.node(x, 2, z) for x, z in positions]

    def mpc(kind, *nodes):
        return "*MPC\n" + data_line(kind, *nodes)

    def interpolated(kind, node, leaders, weights):
        def terms(axis):
            return [(node, axis, -1), *zip(leaders, [axis] * len(leaders), weights, strict=True)]

        return mpc(kind, node, *leaders), "".join(equation(*terms(axis)) for axis in (1, 2, 3))

    corners = on_top((0, 0), (4, 0), (4, 2), (0, 2))
    midsides = on_top((2, 0), (4, 1), (2, 2), (0, 1))
    centre, near_root = on_top((2, 1), (1, 0))
    start, middle, end = on_top((4, 0), (4, 1), (4, 2))
    reference = "*NODE\n900, 6, 0.7, 0.2\n" + surface("END", block.right_faces)
    coupling = "*COUPLING, CONSTRAINT NAME=GRIP, REF NODE=900, SURFACE=END\n*KINEMATIC\n1, 3\n"
    return {
        "mpc_pin": interpolated("PIN", middle, [centre], [1]),
        "mpc_tie": interpolated("TIE", middle, [centre], [1]),
        "mpc_linear": interpolated("LINEAR", middle, [start, end], [0.5, 0.5]),
        "mpc_quadratic": interpolated("QUADRATIC", near_root, on_top((0, 0), (2, 0), (4, 0)), [0.375, 0.75, -0.125]),
        "mpc_bilinear": interpolated("BILINEAR", centre, corners, [0.25] * 4),
        "mpc_biquadratic": interpolated("C BIQUAD", centre, corners + midsides, [-0.25] * 4 + [0.5] * 4),
        "mpc_slider": (mpc("SLIDER", middle, start, end), mpc("STRAIGHT", start, end, middle)),
        "mpc_link": (mpc("LINK", start, centre), mpc("BEAM", start, centre)),
        "kinematic_coupling": (reference + "*KINEMATIC COUPLING, REF NODE=900\nRIGHT, 1, 3\n", reference + coupling),
    }


def equation_decks():
    """Yield the decks for equations, the kinds of *MPC, and nodes with local axes."""
    block = Block("C3D20")
    a, b, c, d = (block.node(4, y, z) for y, z in [(0, 0), (2, 0), (2, 2), (0, 2)])
    between_a_b = block.node(4, 1, 0)
    chain = equation((a, 2, 2), (b, 1, -1), (c, 3, 0.5)) + equation((b, 1, 1), (d, 1, -3), (900, 1, 1))
    step = PRESSED + "*BOUNDARY\n900, 1, 1, 1e-3\n"
    yield Deck("equation", block, ELASTIC, [step], definitions=f"*NODE\n900, 0, 0, 0\n{chain}")

    pushed = STATIC + f"*CLOAD\n{between_a_b}, 1, 0.02\n{d}, 1, -0.03\n{a}, 2, 0.01\n"
    lists = {"plane": [a, b, c, d, between_a_b], "straight": [a, b, between_a_b], "beam": [a, c]}
    for kind, nodes in lists.items():
        yield Deck(f"mpc_{kind}", block, ELASTIC, [pushed], definitions="*MPC\n" + data_line(kind.upper(), *nodes))
    mean_rotation = "*NODE\n900, 1, 0, 0\n*MPC\n" + data_line("MEANROT", *np.repeat([a, b, c, d], 3), 900)
    yield Deck("mpc_meanrot", block, ELASTIC, [STATIC + "*CLOAD\n900, 1, 0.01\n"], definitions=mean_rotation)
    for kind, (cards, equivalent) in abaqus_constraints(block).items():
        yield Deck(kind, block, ELASTIC, [pushed], definitions=cards, equivalents=((cards, equivalent),))

    for name, data in [("rectangular", "R\n1, 0.5, 0.2, 0, 1, 0\n"), ("cylindrical", "C\n4, -1, 0, 4.2, -1, 1\n")]:
        transform = f"*TRANSFORM, NSET=RIGHT, TYPE={data}" + equation((a, 2, 1), (c, 3, -2))
        step = STATIC + "RIGHT, 1, 1, 1e-3\n*CLOAD\nRIGHT, 3, 5\n"
        yield Deck(f"transform_{name}", block, ELASTIC, [step], definitions=transform)


def history_decks():
    """Yield the decks whose answer depends on how cards and steps combine."""
    block = Block("C3D20")
    material = ELASTIC + DENSITY
    half = "*ELSET, ELSET=HALF\n2\n"
    weights = [
        f"{STATIC}*DLOAD\nEALL, GRAV, 9e8, 0, 1, 0\nEALL, GRAV, 2e8, 0, 0, 1\nHALF, GRAV, 3e8, 1, 0, 0\n",
        "*STATIC\n*DLOAD\nEALL, GRAV, 4e8, 0, -1, 0\nEALL, GRAV, 5e8, 0, 0, 2\nEALL, GRAV, 6e8, 1, 0, 0\n",
    ]
    yield Deck("gravity_in_steps", block, material, weights, definitions=half)
    spins = [f"{STATIC}*DLOAD\nEALL, CENTRIF, 1e8, 0, 0, 0, 0, 1, 0\n"]
    spins.append("*STATIC\n*DLOAD\nEALL, CENTRIF, 2e8, 0, 0, 0, 0, 1, 0\n")
    yield Deck("centrifugal_in_steps", block, material, spins)
    first = PRESSED + "*CLOAD\nRIGHT, 1, 5\n*DLOAD\nEALL, GRAV, 9e8, 0, 0, 1\n"
    second = "*STATIC\n*CLOAD\nRIGHT, 2, 1\n*CLOAD, OP=NEW\nRIGHT, 3, 1\n*DLOAD, OP=NEW\n"
    yield Deck("op_new", block, material, [first, second])
    yield Deck("op_new_on_surface", block, material, [first, "*STATIC\n*DSLOAD, OP=NEW\nTOP, P, 1\n"])
    jump = "*AMPLITUDE, NAME=JUMP\n0, 0, 0.7, 0.2, 0.7, 1, 2, 3\n"
    step = f"{STATIC}*CLOAD, AMPLITUDE=RAMP\nRIGHT, 2, 5\n*CLOAD, AMPLITUDE=JUMP, TIME DELAY=0.125\nRIGHT, 3, 1\n"
    yield Deck("amplitude_delayed", block, ELASTIC, [step], definitions=RAMP + jump)

    # Each corner of the top has a quarter of each face's area, and the top lies across y.
    block = Block("C3D8I")
    area = 4 * BLOCK_HALF_SIZE[X] * BLOCK_HALF_SIZE[Z]
    shares = {block.node(x, 2, z): 0.25 if x == 2 else 0.125 for x in (0, 2, 4) for z in (0, 2)}
    for kind, traction in [("TRVEC", np.array([1, 2, 2]) / 3), ("TRSHR", np.array([1, 0, 2]) / 5**0.5)]:
        cards = f"*DSLOAD\nTOP, {kind}, 10, 1, 2, 2\n"
        forces = [
            (node, axis + 1, round(10 * area * share * traction[axis], 9))
            for node, share in shares.items()
            for axis in range(3)
        ]
        equivalent = "*CLOAD\n" + "".join(data_line(*force) for force in forces)
        yield Deck(kind.lower(), block, ELASTIC, [STATIC + cards], equivalents=((cards, equivalent),))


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
    for_calculix = text
    for cards, equivalent in deck.equivalents:
        assert cards in text
        for_calculix = for_calculix.replace(cards, equivalent)
    printed = run_calculix(for_calculix)
    node_count = len(deck.block.points)
    displacements = last_table(printed, "displacements", node_count, component_count=3)
    temperatures = last_table(printed, "temperatures", node_count, component_count=1)
    for row in np.hstack([deck.block.points.round(9), displacements, temperatures]):
        text += "**= " + data_line(*row)
    (HERE / f"{deck.name}.inp").write_text(text)


def main():
    families = [element_decks, load_decks, thermal_strain_decks, material_decks, heat_decks]
    families += [formulation_decks, anisotropy_decks, coupling_decks, equation_decks, history_decks]
    for deck in itertools.chain.from_iterable(family() for family in families):
        write_with_solution(deck)


if __name__ == "__main__":
    main()
