"""Starts servers for the tests. OSCULATE_BIN names the command; the default is target/debug/osculate."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="session")
def command():
    return Path(os.environ.get("OSCULATE_BIN", Path(__file__).parents[2] / "target/debug/osculate")).resolve()


@pytest.fixture
def serve(command):
    """Starts a server and gives its address. It must end well, which it does not if it has crashed."""
    servers = []

    def start(*arguments):
        line = [command, "serve", "--quiet", "--listen", "127.0.0.1:0", *arguments]
        servers.append(subprocess.Popen(line, stdout=subprocess.PIPE, text=True))
        return servers[-1].stdout.readline().split()[-1]

    yield start
    for server in servers:
        with server:
            server.terminate()
            try:
                assert server.wait(30) == 0
            finally:
                server.kill()


@pytest.fixture(scope="session")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if "OSCULATE_NO_SKIP" in os.environ else pytest.skip)("chromium is not on the PATH")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path) as browser:
        yield browser
