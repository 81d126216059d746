"""Builds the one extension: the Cython bridge and the C kernels."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# No -march: each instruction set has its own file and is chosen at run time. No contraction:
# a fused multiply-add happens only where the source asks for one, so error bounds hold.
C_FLAGS = ["-std=c11", "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]


def kernel_files(suffix: str) -> list[str]:
    return sorted(str(path) for path in Path("kernels").rglob(f"*{suffix}"))


class BuildBesideSources(build_ext):  # type: ignore[misc]
    """Also leaves the extension in the checkout, whose perfkit/ shadows the installed copy."""

    def run(self) -> None:
        super().run()
        if not self.inplace:
            self.copy_extensions_to_source()


native = Extension(
    "perfkit._native",
    sources=["perfkit/_native.pyx", *kernel_files(".c")],
    depends=kernel_files(".h"),
    include_dirs=["kernels"],
    define_macros=[("_GNU_SOURCE", "1")],
    extra_compile_args=C_FLAGS,
    libraries=["m"],
)

setup(
    ext_modules=cythonize([native], build_dir="build/cython", language_level=3),
    cmdclass={"build_ext": BuildBesideSources},
)
