"""Compiles a core and the harness into a library, and caches it."""

import hashlib
import os
import platform
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock

import iseled_gateware
from iseled.errors import ToolError
from iseled.link import format as link_format
from iseled.protocol import line
from iseled_gateware import CoreConfig, SerialCore
from iseled_gateware.tools import cache
from iseled_gateware.tools.verilog import convert

from .. import verilator

_HARNESS = Path(__file__).with_name("harness.cpp")
_LIBRARY = "board.so"
_RUNTIME = ("verilated.o", "verilated_threads.o")


def _run(command: Sequence[str], folder: Path) -> None:
    result = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | verilator.environment(),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    if result.returncode:
        lines = result.stdout.strip().splitlines() or ["no output"]
        cause = next((line for line in lines if "%Error" in line or "error:" in line), lines[-1])
        raise ToolError(
            f"the virtual board does not compile ({cause.strip()}); "
            "check that the C++ compiler is recent enough for Verilator"
        )


def _require_tools() -> None:
    for tool in ("make", "c++"):
        if not shutil.which(tool):
            raise ToolError(
                f"the virtual board needs {tool}; install make and a C++ compiler, "
                "for example with: apt install make g++"
            )


def compile_verilog(config: CoreConfig, arguments: Sequence[str], folder: Path) -> Path:
    """`arguments` give Verilator the module iseled_core, with the ports of a `SerialCore`."""
    shutil.copy(_HARNESS, folder)
    flags = f"-fPIC -DCHAINS={config.chains} -DCLOCKED={config.clocked}"
    options = "--cc --exe -O3 --x-assign fast --x-initial fast -Wno-fatal -Wno-lint -Wno-style"
    _run(
        [
            verilator.program(),
            *options.split(),
            "--no-MMD",  # its list of dependencies breaks make if our path has a space
            *("--Mdir", ".", "--top-module", "iseled_core", "-o", _LIBRARY),
            *("-CFLAGS", flags, "-LDFLAGS", "-shared", _HARNESS.name, *arguments),
        ],
        folder,
    )
    make = ["make", "-f", "Viseled_core.mk", f"-j{os.cpu_count() or 1}", "CXX=c++", "LINK=c++"]
    _build_runtime([*make, "OPT_GLOBAL=-O1", *_RUNTIME], folder)
    _run([*make, "OPT_FAST=-O2"], folder)
    return folder / _LIBRARY


def _build_runtime(command: Sequence[str], folder: Path) -> None:
    """Verilator's own code takes longer to compile than a core, and serves every one."""
    tools = [Path(shutil.which(tool) or tool).stat() for tool in (verilator.program(), "c++")]
    key = hashlib.sha256(repr([(tool.st_size, tool.st_mtime) for tool in tools]).encode())
    store = cache.folder() / f"runtime-{key.hexdigest()[:20]}"
    store.mkdir(parents=True, exist_ok=True)
    with FileLock(store / "lock"):
        if all((store / name).exists() for name in _RUNTIME):
            for name in _RUNTIME:
                shutil.copy(store / name, folder)
        else:
            _run(command, folder)
            for name in _RUNTIME:
                _store(folder / name, store / name)


def _store(built: Path, target: Path) -> None:
    """An interrupted copy must not pass for a finished one."""
    Path(shutil.copy(built, target.with_suffix(".partial"))).replace(target)


def _fingerprint(config: CoreConfig) -> str:
    sources = sorted(Path(iseled_gateware.__file__).parent.rglob("*.py"))
    sources += [Path(line.__file__), Path(link_format.__file__), Path(__file__), _HARNESS]
    digest = hashlib.sha256(repr((config, version("amaranth"), platform.machine())).encode())
    for source in sources:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:20]


def library_for(config: CoreConfig, progress: Callable[[str], None] = lambda step: None) -> Path:
    library = cache.folder() / f"board-{config.chains}-{config.clocked}-{_fingerprint(config)}.so"
    if library.exists():
        return library
    _require_tools()
    # Make cannot build under a path with spaces, which a cache folder may have.
    with (
        cache.locked(library.stem, storing="the virtual board"),
        tempfile.TemporaryDirectory() as temporary,
    ):
        if not library.exists():
            progress("Compiling the virtual board, once for this number of chains and strips")
            folder = Path(temporary)
            (folder / "core.v").write_text(convert(SerialCore(config), name="iseled_core"))
            _store(compile_verilog(config, ["core.v"], folder), library)
    return library
