"""Builds the kernels. Everything else about the package is in pyproject.toml."""

import os
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

KERNELS = Path("glmalo_cy")
CHECKED = bool(os.environ.get("GLMALO_CHECKED"))  # for `make test-checked`
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
}
# These two let loops with branches and square roots vectorise; neither changes a result.
UNIX_FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
SANITIZERS = ["-fsanitize=address,bounds", "-fno-sanitize-recover=all"]
OPENMP_PROBE = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n"


class BuildKernels(build_ext):
    """Adds the compiler's flags, with OpenMP if it works and GLMALO_NO_OPENMP is not set."""

    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self):
        msvc = self.compiler.compiler_type == "msvc"
        for extension in self.extensions:
            extension.extra_compile_args = ["/O2"] if msvc else list(UNIX_FLAGS)
            extension.extra_compile_args += os.environ.get("GLMALO_CFLAGS", "").split()
            if extension.name == "glmalo_cy.runtime":
                compile_flags, link_flags = self.openmp_flags(msvc)
                extension.extra_compile_args += compile_flags
                extension.extra_link_args = link_flags
            if CHECKED:
                extension.extra_compile_args += ["-O1", "-g1", *SANITIZERS]
                extension.extra_link_args = [*extension.extra_link_args, *SANITIZERS]
        super().build_extensions()

    def openmp_flags(self, msvc):
        choices = [(["/openmp"], [])] if msvc else [(["-fopenmp"], ["-fopenmp"])]
        if sys.platform == "darwin":
            choices.append((["-Xpreprocessor", "-fopenmp"], ["-lomp"]))
        if not os.environ.get("GLMALO_NO_OPENMP"):
            for flags in choices:
                if self.can_build(OPENMP_PROBE, *flags):
                    return flags
        self.warn("building without OpenMP: each fit will use one thread")
        return [], []

    def can_build(self, code, compile_flags, link_flags):
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(code)
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=compile_flags)
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=link_flags)
            except (CompileError, LinkError):
                return False
        return True


def kernel(source):
    simd = source.stem == "simd"
    return Extension(
        f"glmalo_cy.{source.stem}",
        [source.as_posix()] + (["glmalo_cy/simd_table.c"] if simd else []),
        include_dirs=[str(KERNELS)],
        depends=[header.as_posix() for header in KERNELS.glob("*.h")] if simd else [],
    )


setup(
    ext_modules=cythonize(
        [kernel(source) for source in sorted(KERNELS.glob("*.pyx"))],
        build_dir="build",
        compiler_directives=DIRECTIVES,
    ),
    cmdclass={"build_ext": BuildKernels},
)
