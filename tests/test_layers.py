"""The shape of the package: which way imports point, and what is public."""

import ast
from pathlib import Path

import pytest

import unmix

ROOT = Path(__file__).parents[1]

LAYERS = [
    {"__main__"},
    {"_cli"},
    {"_pipeline"},
    {"plot", "sklearn", "testing", "_xarray"},
    {"_api"},
    {"_registry"},
    {"_readers", "_libraries", "_writers", "_extractors", "_solvers", "_cover"},
    {"_cube"},
    {"_geo"},
    {"_files", "_pixels"},
    {"_kernels"},
    {"_compute", "_hooks", "_missing"},
    {"_errors", "_version"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def imports(path):
    """Yield the dotted name of all that a file imports from unmix, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            base = [node.module or ""] if isinstance(node, ast.ImportFrom) else []
            names = (".".join([*base, alias.name]).split(".") for alias in node.names)
            yield from (parts for parts in names if parts[0] == "unmix")


def test_imports_point_downwards():
    upwards = []
    for path in set((ROOT / "unmix").rglob("*.py")) - {ROOT / "unmix/__init__.py"}:
        own = path.relative_to(ROOT / "unmix").parts[0].removesuffix(".py")
        for parts in imports(path):
            other = parts[1] if len(parts) > 1 else "the top"
            if other != own and DEPTH.get(other, -1) <= DEPTH[own]:
                upwards.append(f"{path.relative_to(ROOT)} imports {'.'.join(parts)}")
    assert upwards == []


@pytest.mark.parametrize("folder", ["plugins", "benchmarks"])
def test_outsiders_use_the_public_api_alone(folder):
    names = [parts for path in (ROOT / folder).rglob("*.py") for parts in imports(path)]
    assert names and [parts for parts in names if any(part.startswith("_") for part in parts)] == []


def test_the_public_names_are_those_promised():
    promised = """Pixels Raster UnmixError UnmixWarning __version__ abundance_rmse abundances compare cover
        extract hookimpl identify mesma open_cube plot read_library reads register_extractor register_solver
        run sample_spectra spectral_angles testing write_geotiff"""
    assert sorted(dir(unmix)) == sorted(promised.split())
    assert all(getattr(unmix, name) for name in dir(unmix))
    assert unmix.plot.__all__ == ["abundances", "error", "fit", "scene", "simplex", "spectra"]
    assert unmix.testing.__all__ == ["check_extractor", "check_reader", "check_solver"]
