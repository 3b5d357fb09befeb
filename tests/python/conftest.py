"""What is skipped says so, and OSCULATE_NO_SKIP=1 turns skips into failures."""

import os
from pathlib import Path

import numpy as np
import pytest

import osculate


def skip(reason):
    (pytest.fail if os.environ.get("OSCULATE_NO_SKIP") == "1" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def gpu():
    try:
        osculate.resample(np.eye(4), scale=2, backend="gpu")
    except OSError as error:
        skip(str(error))
    return "gpu"


@pytest.fixture(params=["reference", "cpu", "gpu"])
def backend(request):
    return request.getfixturevalue("gpu") if request.param == "gpu" else request.param


@pytest.fixture
def corpus():
    if not os.environ.get("OSCULATE_CORPUS"):
        skip("OSCULATE_CORPUS is not set")
    return Path(os.environ["OSCULATE_CORPUS"])
