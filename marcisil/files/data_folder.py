"""Finds the folder in which marcisil keeps what belongs to this user."""

import os
from pathlib import Path


def data_folder() -> Path:
    """MARCISIL_DATA, or else the system's usual place."""
    if given := os.environ.get("MARCISIL_DATA"):
        return Path(given)
    from platformdirs import user_data_path

    return user_data_path("marcisil", appauthor=False)
