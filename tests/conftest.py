import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = os.environ.get("HRVMPI_TEST_DATA")
    if not folder:
        pytest.skip("HRVMPI_TEST_DATA does not name the folder of real recordings")
    return Path(folder).resolve()
