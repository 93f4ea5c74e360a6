"""Write every file of this folder again."""

from pathlib import Path

import cspgen

HERE = Path(__file__).parent
# For each file: its model in examples/, the target and the order.
FILES = {
    "michaelis_menten.py": ("michaelis_menten", "module", 2),
    "michaelis_menten_kernels.py": ("michaelis_menten", "kernels", 2),
    "michaelis_menten.c": ("michaelis_menten", "c", 2),
    "michaelis_menten.xml": ("michaelis_menten", "sbml", 2),
    "slime_mold.py": ("slime_mold", "module", 3),
}


def write(name, folder):
    model, target, order = FILES[name]
    cspgen.export(
        cspgen.load(HERE.parent / "examples" / f"{model}.py"), folder / name, target, order
    )


if __name__ == "__main__":
    for name in FILES:
        write(name, HERE)
