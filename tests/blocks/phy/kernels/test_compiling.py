"""Kernels run whatever state numba and its cache are in."""

import json
import os
import subprocess
import sys

import pytest

from support import SMALL_FLAGS, cli, small

SCRIPT = """
import resource, sys
import numpy as np
from idlewave.blocks.phy.kernels.compiling import Kernel

def fill(first, stop, space, out):
    for i in range(first, stop):
        out[i] = {value}

if "full" in sys.argv:  # There is room for the index, but not for the code.
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
out = np.zeros(2)
Kernel("filling", fill).run(2, lambda: 0, out, threads=1)
print(out.sum())
"""


@pytest.mark.slow
def test_a_full_or_damaged_cache_costs_only_time_and_never_gives_old_code(tmp_path):
    def run(*arguments):
        command = [sys.executable, tmp_path / "fill.py", *arguments]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        return float(done.stdout), done.stderr

    (tmp_path / "fill.py").write_text(SCRIPT.format(value=1))
    assert run()[0] == 2
    (tmp_path / "fill.py").write_text(SCRIPT.format(value=10))
    total, said = run("full")
    assert total == 20
    assert "cannot be kept" in said
    assert run()[0] == 20
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert run()[0] == 20
    assert run() == (20, "")


@pytest.mark.slow
def test_a_run_with_the_jit_disabled_says_so_and_gives_the_same_digest(tmp_path):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = cli("run", *SMALL_FLAGS, "--uses", 300, env=environment)
    assert "NUMBA_DISABLE_JIT is set" in done.stderr
    assert small().run(in_process=True).digest in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags", ["--combiner steered", "--detector ml-sga", "--receiver robust", "--code ldpc"]
)
def test_each_kernel_loads_from_the_cache_in_a_process_that_has_compiled_nothing(flags):
    first, second = (
        cli("run", *SMALL_FLAGS, "--uses", 520, "--in-process", "--json", *flags.split())
        for _ in range(2)
    )
    assert "Compiling" not in second.stderr
    assert json.loads(first.stdout)["digest"] == json.loads(second.stdout)["digest"]
