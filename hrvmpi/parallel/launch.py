"""Starting ranks, and making sure that the launcher and the MPI library belong together."""

import os
import shutil
import sys
from pathlib import Path
from typing import Any, NoReturn

from hrvmpi.errors import HrvmpiError
from hrvmpi.progress import TERMINAL_VARIABLE

# mpirun's own variables come first: inside a Slurm job it starts one task a node, which starts the ranks.
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS", "HRVMPI_RANKS")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")

NO_LIBRARY_REMEDY = "Install one with `pip install mpich` (one machine), or load your cluster's MPI module."
_MISMATCH_REMEDY = (
    "Use the mpiexec that belongs to that library, or srun with a matching --mpi option. To use a "
    "cluster's own MPI, run `pip uninstall mpich`. `hrvmpi doctor` shows what is loaded."
)


def launched_size() -> int | None:
    """How many ranks a launcher says that it started, or None if there is no sign of one."""
    return _first_number(_SIZE_VARIABLES)


def launched_rank() -> int:
    return _first_number(_RANK_VARIABLES) or 0


def _first_number(names: tuple[str, ...]) -> int | None:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()), None)


def _load_mpi() -> Any:
    """mpi4py's MPI module, not yet initialised, or None where there is no MPI library."""
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    return MPI


def library_name() -> str | None:
    """The MPI library that mpi4py finds, or None. This starts no MPI."""
    if (mpi := _load_mpi()) is None:
        return None
    vendor, version = mpi.get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"


def connect() -> Any:
    """The communicator of all launched ranks, or None for a single process, which needs no MPI."""
    expected = launched_size()
    if expected == 1 or (expected is None and "PMIX_RANK" not in os.environ):
        return None
    if (mpi := _load_mpi()) is None:
        raise HrvmpiError(
            f"a launcher started this job, but no MPI library can be loaded. {NO_LIBRARY_REMEDY}"
        )
    library = library_name() or ""
    if "OMPI_COMM_WORLD_SIZE" in os.environ and library.startswith("MPICH"):  # it would crash in MPI_Init
        raise HrvmpiError(
            f"Open MPI's launcher started this job, but the library is {library}. {_MISMATCH_REMEDY}"
        )
    if not mpi.Is_initialized():
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    if expected not in (None, size := mpi.COMM_WORLD.Get_size()):
        raise HrvmpiError(
            f"the launcher started {expected} ranks, but {library} sees {size}: the launcher does not "
            f"match the library. {_MISMATCH_REMEDY}"
        )
    return mpi.COMM_WORLD


def find_launcher() -> str | None:
    """The mpiexec of this environment, which belongs to its library; otherwise the one on the PATH."""
    places = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    return shutil.which("mpiexec", path=places) or shutil.which("mpirun", path=places)


def can_launch() -> bool:
    return find_launcher() is not None and library_name() is not None


def launch_command(ranks: int, program: list[str], hostfile: Path | None = None) -> list[str]:
    """The command that runs ``program`` on so many ranks. Run it in `launch_environment`."""
    launcher, library = find_launcher(), library_name()
    if launcher is None or library is None:
        raise HrvmpiError(f"{ranks} ranks need an MPI library and its mpiexec. {NO_LIBRARY_REMEDY}")
    options = ["--oversubscribe"] if library.startswith("Open MPI") else []
    if hostfile:
        options += ["-hostfile", str(hostfile)]
    return [launcher, *options, "-n", str(ranks), *program]


def launch_environment(ranks: int) -> dict[str, str]:
    terminal = {TERMINAL_VARIABLE: "1"} if sys.stderr.isatty() else {}
    return {**os.environ, "HRVMPI_RANKS": str(ranks), **terminal}


def own_command(arguments: list[str]) -> list[str]:
    """The command that runs hrvmpi with this interpreter."""
    return [sys.executable, "-P", "-m", "hrvmpi", *arguments]


def relaunch(ranks: int, arguments: list[str]) -> NoReturn:
    """Replace this process with a launcher that runs the same command on so many ranks."""
    command = launch_command(ranks, own_command(arguments))
    sys.stdout.flush()
    os.execve(command[0], command, launch_environment(ranks))
