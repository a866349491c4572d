"""Keeps out of a station's memory what its libraries import and it never uses."""

import importlib
import sys
from types import ModuleType

# Each is optional to whatever imports it. numpy and pandas alone would cost 45 MB.
_LEFT_OUT = ("numpy", "pandas", "bz2", "lzma", "_uuid")
# paho wants the first for proxies, and sqlite-utils the second for its command line.
_DEFERRED = ("urllib.request", "dateutil.parser")


class _Deferred(ModuleType):
    """Stands in for a module until something in it is used."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


def trim_imports() -> None:
    for name in _LEFT_OUT:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    for name in _DEFERRED:
        package, _, child = name.rpartition(".")
        module = sys.modules.setdefault(name, _Deferred(name))
        setattr(importlib.import_module(package), child, module)
