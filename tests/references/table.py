"""The printing that all generators share."""

import numpy as np


def show(title, columns):
    """Print a row for each number. Each column maps the names of quantities to their values."""
    print(f"\n{title}\n{'':24}" + "".join(f"{heading:>32}" for heading in columns))
    for name, first in next(iter(columns.values())).items():
        for index in np.ndindex(np.shape(first)):
            cells = [
                f"{np.asarray(column[name])[index]:.9g}" if name in column else ""
                for column in columns.values()
            ]
            label = name + "".join(f"[{i}]" for i in index)
            print(f"{label:24}" + "".join(f"{cell:>32}" for cell in cells), flush=True)
