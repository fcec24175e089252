"""Keeping a moved module importable under the name that pickles hold."""

import importlib
import sys
from collections.abc import Mapping
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType


def keep_importable(present_names: Mapping[str, str]) -> None:
    """From now on, importing a key gives the module that its value names. Nothing is imported before then."""
    sys.meta_path.append(_FormerNames(present_names))


class _FormerNames(MetaPathFinder, Loader):
    def __init__(self, present_names: Mapping[str, str]):
        self._present_names = present_names

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._present_names else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._present_names[module.__name__])
