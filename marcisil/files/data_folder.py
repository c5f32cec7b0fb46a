"""Finds the folder in which marcisil stores per-user data."""

import os
from pathlib import Path


def data_folder() -> Path:
    """Returns MARCISIL_DATA if it is set, or else the platform's user data folder."""
    given = os.environ.get("MARCISIL_DATA")
    if given:
        return Path(given)
    from platformdirs import user_data_path

    return user_data_path("marcisil", appauthor=False)
