"""Starts servers for the tests. OSCULATE_BIN names the command; the default is target/debug/osculate."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from viewing import guarded_page

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
# WebGPU on SwiftShader, which is part of Chromium. With the first two alone, touching a canvas loses the device.
WEBGPU = [
    "--enable-unsafe-webgpu",
    "--use-webgpu-adapter=swiftshader",
    "--enable-features=Vulkan",
    "--use-vulkan=swiftshader",
    "--use-angle=swiftshader",
]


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
def launch():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if "OSCULATE_NO_SKIP" in os.environ else pytest.skip)("chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield lambda flags: playwright.chromium.launch(executable_path=path, args=OFFLINE + flags)


@pytest.fixture(scope="session")
def browser(launch):
    """One with no WebGPU."""
    with launch(["--disable-gpu"]) as browser:
        yield browser


@pytest.fixture(scope="session")
def gpu_browser(launch):
    with launch(WEBGPU) as browser:
        yield browser


@pytest.fixture
def page(browser):
    with guarded_page(browser) as page:
        yield page
