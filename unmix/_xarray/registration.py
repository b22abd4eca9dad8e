"""Adding the accessor to xarray without importing xarray, which would make `unmix --help` slow."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def register_accessor() -> None:
    """Add `.unmix` to `DataArray`: at once if xarray is loaded, and otherwise as soon as it is."""
    if "xarray" in sys.modules:
        import_module("unmix._xarray.accessor")
    else:
        sys.meta_path.insert(0, _AfterXarray())


class _AfterXarray:
    """Finds nothing of its own, but follows the loading of xarray with that of the accessor."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "xarray":
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, _AfterXarray))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is not None and spec.loader is not None:
            load = spec.loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                if module.__name__ == name:  # The loader of an archive serves other modules too.
                    register_accessor()

            spec.loader.exec_module = load_and_register  # type: ignore[method-assign]
        return spec
