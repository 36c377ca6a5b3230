"""Tables of other people's measurements. Each has a row for every allowed setting, so a run is a look-up.

They are not part of the project. The variable MEASURED_DIR names the folder that has them, as NAME.csv.gz,
with a column for each parameter and `cost`, which is empty where the run failed.
"""

import os
from pathlib import Path

import pandas as pd

from search._spec.types import Values

_GPUS = ("A100", "A6000", "W6600")
# For each kind of table, how the default differs from the first row, and what the table leaves out.
_KINDS: dict[str, tuple[Values, list[str]]] = {
    "convolution": (
        {"block_size_y": 16, "use_padding": 1, "use_shmem": 1},
        [
            "use_padding == 1 and block_size_x % 32 == 0",
            "block_size_x * block_size_y > 1024",
            "use_padding == 1 and use_shmem == 0",
            "use_shmem == 1 and "
            "(block_size_x * tile_size_x + 14) * (block_size_y * tile_size_y + 14) >= 12288",
        ],
    ),
    "dedispersion": (
        {"block_size_x": 16},
        [
            "block_size_x * block_size_y > 1024",
            "tile_size_x == 1 and tile_stride_x == 1",
            "tile_size_y == 1 and tile_stride_y == 1",
        ],
    ),
}
TABLES = [*(f"{kind}-{gpu}" for kind in _KINDS for gpu in _GPUS), "LLVM", "PostgreSQL"]


def read_rows(name: str) -> pd.DataFrame:
    if "MEASURED_DIR" not in os.environ:
        raise SystemExit(f"{name} is a measured table. Set MEASURED_DIR to the folder that has it.")
    return pd.read_csv(Path(os.environ["MEASURED_DIR"], f"{name}.csv.gz"), float_precision="round_trip")


def read_table(name: str) -> tuple[Values, dict[tuple[object, ...], float]]:
    """Return the keys of a table's study, and the cost of each setting."""
    table = read_rows(name)
    costs, (changes, forbidden) = table.pop("cost"), _KINDS.get(name.partition("-")[0], ({}, []))
    params = {
        key: {
            "choices": sorted(set(column.tolist())),
            "ordered": pd.api.types.is_numeric_dtype(column) and column.nunique() > 2,
            "default": changes.get(str(key), column.tolist()[0]),
        }
        for key, column in table.items()
    }
    rows = table.itertuples(index=False, name=None)
    return {"params": params, "forbidden": forbidden}, dict(zip(rows, costs.tolist(), strict=True))
