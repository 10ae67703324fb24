"""The import hook behind `sunloop.moved`.

A module that is gone is replaced by a `ForwardingModule`. One that still exists is loaded as usual, and is then given a
module-level `__getattr__` (PEP 562) for the names and submodules that have left it.
"""

import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any


def _warn(old: str, new: str) -> None:
    """The warning points at the line that used the old name, since Python hides one that points at a library."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("importlib", "_frozen_importlib", __name__)):
        level += "_bootstrap" not in frame.f_code.co_filename  # `warnings` skips those frames by itself
        frame = frame.f_back
    warnings.warn(f"{old} has moved to {new}.".replace(":", "."), DeprecationWarning, stacklevel=level)


def _public_names(module: ModuleType) -> list[str]:
    """What `import *` takes from a module, apart from old names."""
    return list(vars(module).get("__all__") or (name for name in vars(module) if not name.startswith("_")))


class OldNames:
    """What has left one module."""

    def __init__(self, module: str) -> None:
        self.module = module
        self.successor: str | None = None  # set if the whole module has moved
        self.names: dict[str, str] = {}
        self.methods: dict[str, str] = {}
        self.submodules: set[str] = set()

    def place_of(self, name: str) -> tuple[ModuleType, str] | None:
        """The module that holds an old name now, and the name that it has there. A submodule has none."""
        if name in self.names:
            module, _, new_name = self.names[name].partition(":")
            return import_module(module), new_name
        if self.successor and not name.startswith("__") and name not in self.submodules:
            return import_module(self.successor), name
        return None

    def add_to(self, module: ModuleType) -> None:
        def find(name: str) -> Any:
            if name == "__all__":  # `import *` asks for it
                return [*_public_names(import_module(self.successor) if self.successor else module), *self.names]
            if name in self.submodules:
                return import_module(f"{self.module}.{name}")
            if (place := self.place_of(name)) is None or not hasattr(*place):
                raise AttributeError(f"module {self.module!r} has no attribute {name!r}")
            _warn(f"{self.module}.{name}", f"{place[0].__name__}.{place[1]}")
            return getattr(*place)

        vars(module)["__getattr__"] = find
        for old, new in self.methods.items():
            owner, _, name = old.partition(".")
            setattr(getattr(module, owner), name, _renamed_method(f"{self.module}.{old}", new))


def _renamed_method(old: str, new: str) -> Callable[..., Any]:
    def method(self: object, *arguments: Any, **named: Any) -> Any:
        _warn(old, new)
        return getattr(self, new.rpartition(".")[2])(*arguments, **named)

    return method


class ForwardingModule(ModuleType):
    """A module that is gone. Setting one of its names, as a program's tests may, sets it in the new place."""

    _old_names: OldNames

    def __setattr__(self, name: str, value: Any) -> None:
        if place := self._old_names.place_of(name):
            setattr(*place, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        if name not in vars(self) and (place := self._old_names.place_of(name)):
            delattr(*place)
        else:
            super().__delattr__(name)

    def __dir__(self) -> list[str]:
        return list(self.__all__)


class OldNameLoader(SourceFileLoader):
    def __init__(self, old_names: OldNames, path: str) -> None:
        super().__init__(old_names.module, path)
        self._old_names = old_names

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        if not self._old_names.successor:
            return None
        module = ForwardingModule(spec.name, f"This module has moved to {self._old_names.successor}.")
        vars(module)["_old_names"] = self._old_names
        return module

    def get_code(self, fullname: str) -> CodeType | None:
        """`python -m` asks for it."""
        if self._old_names.successor:
            raise ImportError(f"{fullname} has moved to {self._old_names.successor}.")
        return super().get_code(fullname)

    def exec_module(self, module: ModuleType) -> None:
        if self._old_names.successor:
            _warn(module.__name__, self._old_names.successor)
        else:
            super().exec_module(module)
        self._old_names.add_to(module)


class OldNameFinder:
    def __init__(self, moved: dict[str, str]) -> None:
        self._modules: dict[str, OldNames] = {}
        for old, new in moved.items():
            module, _, name = old.partition(":")
            if not name:
                self._of(module).successor = new
                package, _, submodule = module.rpartition(".")
                self._of(package).submodules.add(submodule)
            elif "." in name:
                self._of(module).methods[name] = new
            else:
                self._of(module).names[name] = new

    def _of(self, module: str) -> OldNames:
        return self._modules.setdefault(module, OldNames(module))

    def install(self) -> None:
        sys.meta_path.insert(0, self)
        for name in self._modules.keys() & sys.modules.keys():  # the packages whose import installs this
            self._modules[name].add_to(sys.modules[name])

    def find_spec(self, name: str, path: Sequence[str] | None, _target: object = None) -> ModuleSpec | None:
        if (old_names := self._modules.get(name)) is None:
            return None
        if old_names.successor:  # also if an upgraded checkout still has its folder, with compiled files in it
            return ModuleSpec(name, OldNameLoader(old_names, ""), is_package=bool(old_names.submodules))
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # an editable install may find it in another way
            return None
        spec.loader = OldNameLoader(old_names, spec.origin)
        return spec
