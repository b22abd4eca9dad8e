import sys
import textwrap

import numpy as np
import pytest

from unmix import _registry


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    """Undo what a test registers."""
    registry = _registry.registry()
    monkeypatch.setattr(registry, "entries", list(registry.entries))
    monkeypatch.setattr(registry, "broken", list(registry.broken))
    return registry


@pytest.fixture
def install(own_registry, tmp_path, monkeypatch):
    """Lay out a one-module package as an installer would, and discover the plugins anew."""
    modules = []

    def install(package, source, attribute=""):
        module = package.replace("-", "_")
        info = tmp_path / package / f"{module}-1.5.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.5\n")
        (info / "entry_points.txt").write_text(f"[unmix]\nplugin = {module}{attribute}\n")
        (info.parent / f"{module}.py").write_text("import unmix\n" + textwrap.dedent(source))
        monkeypatch.syspath_prepend(info.parent)
        modules.append(module)
        vars(own_registry).update(vars(_registry.registry.__wrapped__()))

    yield install
    for module in modules:
        sys.modules.pop(module, None)


@pytest.fixture
def triangle():
    """Six pixels in four bands: 0 is missing, 1, 3 and 5 are pure, and the others are mixed."""
    weights = [[np.nan] * 3, [1, 0, 0], [0.5, 0.5, 0], [0, 1, 0], [0.2, 0.3, 0.5], [0, 0, 1]]
    return np.array(weights) @ [[4.0, 0, 0, 1], [0, 3, 0, 1], [0, 0, 2, 1]]
