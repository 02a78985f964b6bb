"""Hatch's hook, which compiles the kernels where it can. Where it cannot, the package is installed without them."""

import os
import platform
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = Path("momentcli/backends/kernels")
FLAGS = "-std=c++17 -O3 -ffp-contract=fast -fno-math-errno -fvisibility=hidden -fPIC -pthread -shared"


class KernelsHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = Path(tempfile.mkdtemp())
        if platform.machine() != "x86_64" or sysconfig.get_config_var("Py_GIL_DISABLED"):
            return
        package = self.root / PACKAGE
        table = runpy.run_path(str(package / "variants.py"))
        jobs = {table["module_name"](name): list(flags.values()) for name, flags in table["VARIANTS"].items()}
        with ThreadPoolExecutor() as pool:
            libraries = list(filter(None, pool.map(self._compiled, jobs, jobs.values())))
        if version == "editable":
            for old in package.glob("*.so"):
                old.unlink()
            for library in libraries:
                shutil.copy(library, package)
        elif libraries:
            build_data["force_include"] |= {str(library): str(PACKAGE / library.name) for library in libraries}
            build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _compiled(self, name: str, features: list[str]) -> Path | None:
        library = self._folder / f"{name}.abi3.so"
        command = [*shlex.split(os.environ.get("CXX", "c++")), *FLAGS.split(), *features]
        command += ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
        command += [f"-DENTRY_POINT=PyInit_{name}", f"-I{sysconfig.get_path('include')}", f"-o{library}"]
        try:
            subprocess.run([*command, self.root / PACKAGE / "source/module.cpp"], check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"The kernels were not compiled, so NumPy will do their work: {error}")
            return None
        return library
