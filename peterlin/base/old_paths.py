"""Import paths that keep working after their modules have moved."""

import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType


class _Forwarder(MetaPathFinder, Loader):
    def __init__(self, moved: Mapping[str, str]) -> None:
        self._moved = moved
        self._packages = {name.rpartition(".")[0] for name in moved}

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if name in self._moved or name in self._packages:
            return ModuleSpec(name, self, is_package=name in self._packages)
        return None

    def exec_module(self, module: ModuleType) -> None:
        """An old package stays empty. An old module is replaced by the new one itself."""
        if module.__name__ in self._moved:
            sys.modules[module.__name__] = import_module(self._moved[module.__name__])


def keep(moved: Mapping[str, str]) -> None:
    """Let each old name in ``moved`` import the module of its new name."""
    sys.meta_path.append(_Forwarder(moved))
