"""Runs the command, and the programs that witness it. OSCULATE_BIN names it; the default is target/debug/osculate."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

BINARY = Path(os.environ.get("OSCULATE_BIN", Path(__file__).parents[2] / "target/debug/osculate")).resolve()


def attempt(*arguments):
    return subprocess.run([BINARY, *map(str, arguments)], capture_output=True, text=True, check=False)


def osculate(*arguments):
    """Runs the command, and returns its warnings."""
    done = attempt(*arguments)
    assert done.returncode == 0, done.stderr
    return [line for line in done.stderr.splitlines() if line.startswith("warning")]


def refusal(*arguments):
    """Runs a command that must fail, and returns its message."""
    done = attempt(*arguments)
    assert done.returncode in (1, 2), done.stderr
    return done.stderr


def info(path):
    done = attempt("info", path, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def load(path):
    osculate("convert", path, "loaded.npy")
    return np.load("loaded.npy")


def witness(program, *arguments):
    """Runs another program, and returns all that it prints."""
    if not shutil.which(program):
        assert "OSCULATE_NO_SKIP" not in os.environ, f"{program} is not installed"
        pytest.skip(f"{program} is not installed")
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, check=False)
    return (done.stdout + done.stderr).decode(errors="replace")
