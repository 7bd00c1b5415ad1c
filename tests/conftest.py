import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference():
    """The folder of published feeders and market data, which the project does not ship."""
    folder = os.environ.get("COSIM_REFERENCE_DATA")
    if folder:
        assert Path(folder).is_dir(), f"COSIM_REFERENCE_DATA is not a folder: {folder}"
        return Path(folder).resolve()
    reason = "needs published data: set COSIM_REFERENCE_DATA (see docs/development.md)"
    if os.environ.get("COSIM_REQUIRE_REFERENCE_DATA"):
        pytest.fail(reason)
    pytest.skip(reason)
