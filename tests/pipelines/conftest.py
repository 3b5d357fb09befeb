"""These tests need PyTorch and the group `pipelines`, which are too large for CI. docs/python.md has the command."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def chest():
    """The file of a real CT."""
    if not os.environ.get("OSCULATE_CORPUS"):
        pytest.skip("OSCULATE_CORPUS is not set")
    return Path(os.environ["OSCULATE_CORPUS"]) / "quality/vol_ct_chest.nii.gz"
