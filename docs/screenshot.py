"""Takes the picture of the viewer, on the phantom. It needs `osculate` and `chromium` on the PATH."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import nrrd
import numpy as np
from playwright.sync_api import expect, sync_playwright

PICTURE = Path(__file__).parents[1] / "assets/viewer.png"
FLAGS = [
    "--disable-background-networking",
    "--enable-unsafe-webgpu",
    "--use-webgpu-adapter=swiftshader",
    "--enable-features=Vulkan",
    "--use-vulkan=swiftshader",
    "--use-angle=swiftshader",
]
VIEW = "point=35,35,15&window=90,340&compare=linear&style=outlined&normal=0.45,-0.3,0.84&oblique=2.6,22,24,16"

# The name, colour, centre and half-axes of some of the phantom's parts.
SEGMENTS = [
    ("Lesion", "1 0.45 0.3", [38, 36, 16], [9, 11, 10]),
    ("Left ventricle", "0.3 0.85 0.9", [11, 2, 14], [7, 30, 13]),
    ("Right ventricle", "0.75 0.55 1", [-11, 2, 14], [7, 30, 13]),
]


def write_segmentation(path: Path) -> None:
    spacing = 0.5
    origin = -60
    points = origin + spacing * np.moveaxis(np.indices([240] * 3, np.float32), 0, -1)
    labels = np.zeros(points.shape[:3], np.uint8)
    header = {"space": "LPS", "space directions": spacing * np.eye(3), "space origin": [origin] * 3}
    for number, (name, color, center, radii) in enumerate(SEGMENTS):
        labels[np.linalg.norm((points - center) / radii, axis=-1) < 1] = number + 1
        properties = {"Name": name, "Color": color, "LabelValue": str(number + 1), "Layer": "0"}
        header |= {f"Segment{number}_{key}": value for key, value in properties.items()}
    nrrd.write(str(path), labels, header)


def photograph(address: str, segmentation: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        scan = page.request.get(f"{address}v1/volumes").json()[0]
        over = page.request.post(f"{address}v1/volumes?name={segmentation.name}", data=segmentation.read_bytes()).json()
        page.goto(f"{address}#volume={scan['id']}&over={over['id']}&opacity=1&{VIEW}")
        expect(page.locator("#device")).to_contain_text("this browser", timeout=60_000)
        expect(page.locator("#device")).not_to_contain_text("the server", timeout=60_000)
        page.screenshot(path=PICTURE)


def main() -> None:
    command = ["osculate", "serve", "--quiet", "--listen", "127.0.0.1:0"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
    ):
        try:
            assert server.stdout
            segmentation = Path(folder) / "parts.seg.nrrd"
            write_segmentation(segmentation)
            photograph(server.stdout.readline().split()[-1], segmentation)
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
