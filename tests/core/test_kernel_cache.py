"""Kernels are cached wherever there is room, and still run where there is none."""

import errno
import os
import subprocess
import sys

import numba
import pytest

from unmix._kernels.jit import kernel

PROGRAM = """
from unmix._kernels.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder does not follow HOME")
@pytest.mark.parametrize(
    ("blocked", "hits"),
    [(["home"], 1), (["__pycache__"], 1), (["__pycache__", "home"], 0)],
    ids=["no home", "read-only install", "neither"],
)
def test_a_second_process_reuses_a_kernel_if_it_could_be_stored(tmp_path, blocked, hits):
    program = tmp_path / "program.py"
    program.write_text(PROGRAM)
    for name in blocked:
        (tmp_path / name).touch()  # A file in the folder's place stops even root, which permissions do not.
    env = {key: value for key, value in os.environ.items() if not key.startswith(("NUMBA_", "XDG_"))}
    env["HOME"] = str(tmp_path / "home")

    def run():
        return subprocess.check_output([sys.executable, program], env=env, text=True).split()

    assert run() == ["42", "0"]
    assert run() == ["42", str(hits)]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_cache_that_was_cut_short_is_made_again(tmp_path, monkeypatch, ending):
    def double(x):
        return 2 * x

    def hits():
        compiled = kernel(double)
        assert compiled(21) == 42
        return sum(compiled.stats.cache_hits.values())

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert hits() == 0
    (file,) = tmp_path.rglob(f"*.{ending}")
    os.truncate(file, file.stat().st_size // 2)
    assert [hits(), hits()] == [0, 1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("refusal", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_is_not_waited_for(tmp_path, monkeypatch, refusal):
    def flock(*arguments):
        raise OSError(refusal, os.strerror(refusal))

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    assert kernel(lambda x: 2 * x)(21) == 42
    assert not list(tmp_path.rglob("*.lock"))
