"""Finding what a user names as `module:name`. Only what they type leads here, and never a stored file."""

import importlib
import os
import re
import sys
from functools import reduce
from pathlib import Path
from typing import Any

from ndp_gym.errors import InputError, unknown

REFERENCE = re.compile(r"(.+\.py|[\w.]+):([\w.]+)")


def is_code_reference(source: Any) -> bool:
    return isinstance(source, str) and bool(REFERENCE.fullmatch(source)) and not os.path.exists(source)


def users_code(reference: str) -> Any:
    """`module` may be in the working folder, or be given as the path of a `.py` file."""
    source, _, name = reference.rpartition(":")
    folder, module_name = (
        (Path(source).parent, Path(source).stem) if source.endswith(".py") else (Path(), source)
    )
    # It stays on the path, since worker processes must find the module too.
    if (searched := str(folder.resolve())) not in sys.path:
        sys.path.append(searched)
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except ImportError as error:
        raise InputError(f"{reference} cannot be loaded: {error}") from None
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        public = [key for key in vars(module) if not key.startswith("_")]
        raise unknown("name", name, public, module.__file__ or source) from None


def with_code(value: Any) -> Any:
    """A value or a list, with what each `module:name` in it stands for."""
    if isinstance(value, list):
        return list(map(with_code, value))
    return users_code(value) if is_code_reference(value) else value
