"""Each tests/c/AREA_test.c, with kernels/AREA, under -Wall -Wextra -Werror, ASan and UBSan."""

import subprocess
from pathlib import Path

import pytest

from tests.c.compiler import cc, sources

PROGRAMS = sorted(Path(__file__).parent.glob("*_test.c"))
SANITIZERS = ["-O1", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


@pytest.mark.slow
@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.stem)
def test_the_c_tests_pass_under_sanitizers(program, tmp_path):
    cc(*SANITIZERS, program, *sources(program.stem.removesuffix("_test")), "-lm", "-o", tmp_path / "test")
    done = subprocess.run([tmp_path / "test"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
