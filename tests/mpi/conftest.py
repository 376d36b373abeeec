"""These tests run on every rank at once, under ``mpiexec python -m pytest --with-mpi tests/mpi``."""

import pytest


@pytest.fixture
def comm():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.fixture
def folder(comm, tmp_path):
    """One temporary folder for all ranks."""
    return comm.bcast(tmp_path)
