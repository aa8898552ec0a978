"""Builds the kernels. Everything else about the package is in pyproject.toml."""

import os
import shutil
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("glmalo_cy")
SUPPORT = KERNELS / "support"
CHECKED = bool(os.environ.get("GLMALO_CHECKED"))  # for `make test-checked`
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
    "freethreading_compatible": True,  # a kernel's objects serve one thread at a time
}
# These two let loops with branches and square roots vectorise; neither changes a result.
UNIX_FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


class BuildKernels(build_ext):
    """Adds the compiler's flags."""

    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self):
        msvc = self.compiler.compiler_type == "msvc"
        flags = self.windows_flags() if msvc else UNIX_FLAGS
        for extension in self.extensions:
            extension.extra_compile_args = list(flags)
            extension.extra_compile_args += os.environ.get("GLMALO_CFLAGS", "").split()
            if CHECKED:
                extension.extra_compile_args += ["-O1", "-g1", *SANITIZERS]
                extension.extra_link_args = list(SANITIZERS)
        super().build_extensions()

    def windows_flags(self):
        """Take clang-cl if it is there, since MSVC has no vector types and gets scalar loops."""
        self.compiler.initialize(self.plat_name)
        beside_msvc = Path(self.compiler.cc).parents[5] / "Llvm/x64/bin"
        clang = shutil.which("clang-cl") or shutil.which("clang-cl", path=beside_msvc)
        if not clang or sysconfig.get_platform() != self.plat_name:
            return ["/O2"]
        self.compiler.cc = clang
        self.compiler.compile_options = [o for o in self.compiler.compile_options if o != "/GL"]
        # The clang-cl for x64 also runs on ARM64, and would compile for x64 there.
        processor = {"win-arm64": "aarch64", "win32": "i686"}.get(self.plat_name, "x86_64")
        return [f"--target={processor}-pc-windows-msvc", *(f"/clang:{flag}" for flag in UNIX_FLAGS)]


def kernel(source):
    is_support = source.parent == SUPPORT
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()] + [f"{SUPPORT.as_posix()}/simd_table.c"] * (source.stem == "simd"),
        include_dirs=[str(SUPPORT)],
        depends=[header.as_posix() for header in SUPPORT.glob("*.h") if is_support],
    )


setup(
    ext_modules=cythonize(
        [kernel(source) for source in sorted(KERNELS.glob("*/*.pyx"))],
        build_dir="build",
        compiler_directives=DIRECTIVES,
    ),
    cmdclass={"build_ext": BuildKernels},
)
