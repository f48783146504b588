"""Write result files with CalculiX. It needs `ccx`."""

import shutil
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent

# A rectangle from x = 1 to 3 of unit height. Its top is moved by -0.004, and so each point by -0.004 y.
MODEL = """\
*NODE, NSET=NALL
1, 1, 0
2, 3, 0
3, 3, 1
4, 1, 1
*ELEMENT, TYPE={element}, ELSET=EALL
1, 1, 2, 3, 4
*MATERIAL, NAME=M
*ELASTIC
1000, 0.25
*DENSITY
1
*SOLID SECTION, ELSET=EALL, MATERIAL=M
*STEP
*STATIC
*BOUNDARY
1, 2, 2
2, 2, 2
3, 2, 2, -0.004
4, 2, 2, -0.004
{support}*NODE FILE, OUTPUT={output}
U
*END STEP
"""
MODES = "*STEP\n*FREQUENCY\n2\n*NODE FILE, OUTPUT=2D\nU\n*END STEP\n"


def write_results(name, deck):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text(deck)
        subprocess.run(["ccx", "job"], cwd=folder, capture_output=True, check=True)
        shutil.copy(Path(folder, "job.frd"), HERE / f"{name}.frd")


if __name__ == "__main__":
    write_results("with-modes", MODEL.format(element="CPS4", support="1, 1, 1\n", output="2D") + MODES)
    write_results("axisymmetric", MODEL.format(element="CAX4", support="", output="3D"))
