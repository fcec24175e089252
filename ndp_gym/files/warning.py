"""How doubtful input is reported."""

import warnings

from ndp_gym.errors import DataWarning


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)
