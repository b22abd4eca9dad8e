"""The command loads only what its scene needs."""

import subprocess
import sys
from pathlib import Path

SAMPLE = Path(__file__).parents[2] / "sample_data" / "scene.tif"
PROGRAM = """
import sys
from unmix._cli import main

try:
    main()
except SystemExit as end:
    print(end.code, *sys.modules)
import scipy.fftpack, scipy.sparse
"""
HEAVY = {"distributed", "h5py", "matplotlib", "pyogrio", "scipy.special", "shapely", "sklearn", "zarr"}


def test_a_plain_run_imports_nothing_heavy_that_it_has_no_use_for(tmp_path):
    command = [sys.executable, "-c", PROGRAM, "run", SAMPLE, "-o", tmp_path]
    status, *modules = subprocess.check_output(command, text=True).splitlines()[-1].split()
    assert status == "0" and "rasterio" in modules
    assert not HEAVY.intersection(modules)
