"""Driving the viewer, and a field that is known everywhere to check its pictures against."""

import base64
import io
import re
import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import nibabel as nib
import numpy as np
import PIL.Image
from playwright.sync_api import expect

# Voxels of 2 mm, with the origin in the middle. NIfTI's axes are RAS.
SIZE = np.array([33, 41, 37])
RAS = np.array([[-2, 0, 0, 32], [0, -2, 0, 40], [0, 0, 2, -36], [0, 0, 0, 1.0]])


def field(x, y, z):
    """Between 0 and 255, and the same under no turn or mirroring."""
    return 128 + 40 * (np.sin(0.3 * x + 0.4) + np.sin(0.23 * y + 1) + np.sin(0.19 * z - 0.7))


def write_nifti(path, values, to_lps):
    nib.save(nib.Nifti1Image(values, np.diag([-1, -1, 1, 1]) @ to_lps), path)
    return path


def centered(steps, size):
    """The matrix to LPS of a grid that has these steps as columns, and its middle at the origin."""
    return nib.affines.from_matvec(steps, -np.array(steps) @ (np.array(size) - 1) / 2)


def turned(degrees, spacing):
    """The steps of a grid that is turned about all three axes."""
    return nib.eulerangles.euler2mat(*np.radians(degrees)) * spacing


def voxels(to_lps, size):
    """The x, y and z of each voxel."""
    return np.moveaxis(nib.affines.apply_affine(to_lps, np.moveaxis(np.indices(size), 0, -1)), -1, 0)


@contextmanager
def guarded_page(browser, **options):
    """A page that may neither throw nor ask any other server for anything."""
    options = {"viewport": {"width": 1000, "height": 700}, **options}
    with browser.new_context(permissions=["clipboard-read", "clipboard-write"], **options) as context:
        page = context.new_page()
        errors = []
        hosts = set()
        expect.set_options(timeout=30_000)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: "Content Security" in message.text and errors.append(message.text))
        page.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
        yield page
        assert errors == [] and len(hosts - {""}) == 1


def choose(page, list_id, name):
    """Picks the volume whose line has this name."""
    page.select_option(list_id, page.locator(f"{list_id} option", has_text=name).get_attribute("value"))
    settle(page)


def colors(page, pane, layer):
    settle(page)
    return decoded(page.locator(f"#{pane} .{layer}").evaluate("(canvas) => canvas.toDataURL()"))


def decoded(url):
    """The red, green, blue and opacity of each pixel."""
    return np.asarray(PIL.Image.open(io.BytesIO(base64.b64decode(url.split(",")[1]))).convert("RGBA")).astype(int)


def settle(page):
    """Waits for two frames, in which a change is taken up, and then for its pictures."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    expect(page.locator(".pane[aria-busy=true]")).to_have_count(0)


def grey(png):
    return np.asarray(PIL.Image.open(io.BytesIO(png)).convert("RGB"))[..., 0].astype(float)


def pixels(page, pane, layer="first"):
    return colors(page, pane, layer)[..., 0].astype(float)


def copied(page, pane):
    """The command that makes a pane."""
    page.locator(f"#{pane}").focus()
    page.click("#copy-command")
    expect(page.locator("#notice")).to_contain_text("Copied")
    page.click("#dismiss")
    return page.evaluate("navigator.clipboard.readText()")


def plane(page, pane):
    """The numbers among that command's options."""
    options = re.findall(r"--(\w+) ([-\d.,e]+)(?= |$)", copied(page, pane))
    return {name: np.array(text.split(","), float) for name, text in options}


def places(view):
    """The LPS position of each pixel, by the conventions of `osculate slice`."""
    across, down = np.cross(-view["up"], view["normal"]), -view["up"]
    columns, rows = ((np.arange(size) - (size - 1) / 2) * view["spacing"] for size in view["size"])
    return view["point"] + columns[None, :, None] * across + rows[:, None, None] * down


def error(picture, view):
    """The largest difference from the field, away from the volume's faces."""
    points = places(view)
    inside = np.all(np.abs(points) < SIZE - 12, axis=-1)
    assert inside.sum() > 5000
    return np.abs(picture - field(*np.moveaxis(points, -1, 0)))[inside].max()


def hover(page, pane, x, y):
    """Moves the pointer to so many pixels from a pane's middle, or to the nearest whole pixel."""
    box = page.locator(f"#{pane}").bounding_box()
    at = round(box["x"] + box["width"] / 2 + x), round(box["y"] + box["height"] / 2 + y)
    page.mouse.move(*at)
    return at


def drag(page, pane, dx, dy, button="left", start=(0, 0)):
    x, y = hover(page, pane, *start)
    page.mouse.down(button=button)
    page.mouse.move(x + dx, y + dy, steps=4)
    page.mouse.up(button=button)


def saved(page, button):
    with page.expect_download() as download:
        page.click(button)
    return shutil.copy(download.value.path(), download.value.path().with_name(download.value.suggested_filename))
