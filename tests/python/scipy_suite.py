"""Runs the interpolation tests that come with SciPy, with Osculate's functions in place of its own.

    python tests/python/scipy_suite.py [BACKEND]

It prints, as JSON, how many of the tests that call those functions passed, and the names of the rest. SciPy's kernels
are taken away meanwhile, so none can pass by way of them. A BACKEND other than "auto" sends even these tiny arrays to
the engine, and then numbers are compared to its precision.
"""

import functools
import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage

from osculate import ndimage

COMPARISONS = ("assert_array_almost_equal", "xp_assert_close", "xp_assert_equal")


def assert_near(found, wanted, **_):
    wanted = np.asarray(wanted)
    np.testing.assert_allclose(found, wanted, rtol=0, atol=2e-5 * max(np.abs(wanted).max(), 1))


class Substitution:
    def __init__(self, backend):
        self.backend = backend
        self.is_reached = False
        self.passed = 0
        self.failed = []

    def call(self, function, *arguments, **options):
        self.is_reached = True
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(scipy.ndimage._interpolation, "_nd_image", None)
            return function(*arguments, **options, backend=self.backend)

    @pytest.fixture(autouse=True)
    def substitute(self, request, monkeypatch):
        self.is_reached = False
        for name in ndimage.__all__:
            monkeypatch.setattr(scipy.ndimage, name, functools.partial(self.call, getattr(ndimage, name)))
        for name in COMPARISONS if self.backend != "auto" else ():
            monkeypatch.setattr(request.module, name, assert_near)

    def pytest_runtest_logreport(self, report):
        if report.when == "call" and self.is_reached:
            if report.passed:
                self.passed += 1
            else:
                self.failed.append(report.nodeid.partition("::")[2])


def main(backend="auto"):
    root = Path(scipy.__file__).parent
    substitution = Substitution(backend)
    quiet = ["-p", "no:terminal", "-p", "no:cacheprovider", "--assert", "plain"]
    apart = ["-c", os.devnull, "--rootdir", str(root), "--confcutdir", str(root)]
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    pytest.main([str(root / "ndimage/tests/test_interpolation.py"), *quiet, *apart], plugins=[substitution])
    print(json.dumps({"passed": substitution.passed, "failed": substitution.failed}))


if __name__ == "__main__":
    main(*sys.argv[1:])
