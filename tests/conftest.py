import os
from pathlib import Path

import pytest

import hrvmpi.cli  # noqa: F401  (one thread a process, as in the product)

pytest.register_assert_rewrite("support")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = os.environ.get("HRVMPI_TEST_DATA")
    if not folder:
        pytest.skip("HRVMPI_TEST_DATA does not name the folder of real recordings")
    return Path(folder).resolve()


def pytest_addoption(parser):
    parser.addoption("--forbid-skips", action="store_true", help="Count a skipped test as a failure.")


def pytest_ignore_collect(collection_path, config):
    """Without --with-mpi, tests/parallel/test_under_mpiexec.py launches tests/mpi at each rank count."""
    return (collection_path == Path(__file__).parent / "mpi" and not config.getoption("--with-mpi")) or None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--forbid-skips"):
        report.outcome, report.longrepr = "failed", f"skipped, which is forbidden: {report.longrepr[-1]}"
    return report
