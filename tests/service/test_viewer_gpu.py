"""The viewer with WebGPU: the browser's pictures are the server's, and it asks for no slices."""

import re
import subprocess

import numpy as np
import PIL.Image
import pydicom
import pytest
from playwright.sync_api import expect
from viewing import (
    SIZE,
    centered,
    choose,
    decoded,
    drag,
    error,
    field,
    guarded_page,
    hover,
    pixels,
    plane,
    settle,
    turned,
    voxels,
    write_nifti,
)

VIEWPORT = {"width": 900, "height": 560}
PANES = ["axial", "coronal", "sagittal", "oblique"]
OBLIQUE = centered(turned([20, -15, 25], [2, 2.2, 2.5]), SIZE)
TILTED = centered([[2, 0, 0], [0, 1.88, 0], [0, -0.68, 2.5]], SIZE)


@pytest.fixture
def page(gpu_browser):
    with guarded_page(gpu_browser, viewport=VIEWPORT) as page:
        yield page


def rough(size, dtype="i2"):
    """Patches and noise, on which the methods differ by many grey levels."""
    random = np.random.default_rng(0)
    patches = np.kron(random.integers(0, 5, np.array(size) // 3 + 1), np.ones((3, 3, 3)))
    return (40 * patches[: size[0], : size[1], : size[2]] + random.integers(0, 2, size) * 25 - 60).astype(dtype)


def expect_browser_draws(page):
    settle(page)
    expect(page.locator("#device")).to_have_text("Drawn by this browser: WebGPU")
    settle(page)


@pytest.fixture
def compare_with_server(page, browser):
    """Checks that a browser with no WebGPU has the same pictures at the same URL. Gives the last pane's."""

    def compare(panes=PANES):
        expect_browser_draws(page)
        # The URL lags a little behind the view.
        page.wait_for_timeout(200)
        witness.goto("about:blank")
        witness.goto(page.url)
        expect(witness.locator("#device")).to_contain_text("Drawn by the server")
        own = canvases(page, panes)
        served = canvases(witness, panes)
        assert own.keys() == served.keys()
        for name, picture in own.items():
            assert picture.std(axis=(0, 1)).max() > 5
            assert np.abs(picture - served[name]).max() <= 1, (name, page.url)
        return own[f"{panes[-1]} first"][..., 0]

    with guarded_page(browser, viewport=VIEWPORT) as witness:
        yield compare


def canvases(page, panes):
    """The colours of each layer that some panes show, by the names of both."""
    settle(page)
    shown = page.locator(", ".join(f"#{pane} canvas:not(.overlay, [hidden])" for pane in panes))
    urls = shown.evaluate_all(
        "(all) => all.map((one) => [`${one.parentElement.id} ${one.className}`, one.toDataURL()])"
    )
    return {name: decoded(url) for name, url in urls}


@pytest.mark.parametrize("to_lps", [OBLIQUE, TILTED], ids=["oblique", "tilted"])
def test_each_method_gives_the_servers_picture(page, compare_with_server, serve, tmp_path, to_lps):
    page.goto(serve(write_nifti(tmp_path / "scan.nii", rough(SIZE), to_lps)))
    pictures = []
    for method, other in [("hermite3", "nearest"), ("hermite3-limited", "label"), ("linear", "bspline3")]:
        page.select_option("#method", method)
        page.select_option("#compare", other)
        pictures += [compare_with_server(), pixels(page, "oblique", "second")]
        page.click("#patient-axes")
    assert all(np.abs(a - b).max() > 3 for index, a in enumerate(pictures) for b in pictures[:index])


def test_uneven_slices_padding_and_monochrome1(page, compare_with_server, serve, command, tmp_path):
    values = rough(SIZE)
    values[:6, :9] = 2000
    scan = write_nifti(tmp_path / "scan.nii", values, TILTED)
    subprocess.run([command, "convert", scan, f"{tmp_path}/series/", "--quiet"], check=True)
    for index, path in enumerate(sorted((tmp_path / "series").iterdir())):
        dataset = pydicom.dcmread(path)
        dataset.PhotometricInterpretation = "MONOCHROME1"
        dataset.add_new("PixelPaddingValue", "SS", 2000)
        path.unlink() if index in [5, 17, 18, 20, 21, 22, 23, 24] else dataset.save_as(path)
    page.goto(serve(tmp_path / "series"))
    expect(page.locator("#facts")).to_contain_text("uneven")
    assert compare_with_server()[0, 0] == 0


def test_other_types_colours_frames_and_overlays(page, compare_with_server, serve, tmp_path):
    series = np.stack([rough(SIZE, "f8"), -rough(SIZE, "f8")], axis=-1)
    series[10:20, 15:25, 18] = np.nan
    labels = (rough([20, 20, 20], "i4") + 60) * 1000
    picture = np.stack([rough([50, 70, 9])[..., 4 * channel] + 60 for channel in range(3)], axis=-1)
    PIL.Image.fromarray(picture.astype("u1")).save(tmp_path / "picture.png")
    files = [
        write_nifti(tmp_path / "series.nii", series, OBLIQUE),
        write_nifti(tmp_path / "labels.nii", labels, centered(turned([5, 0, 40], 3.1), [20] * 3)),
        tmp_path / "picture.png",
    ]
    page.goto(serve(*files))
    first = compare_with_server(["oblique"])
    page.fill("#frame", "1")
    choose(page, "#over", "labels.nii")
    page.select_option("#over-style", "filled")
    assert np.abs(compare_with_server() - first).max() > 100
    choose(page, "#volume", "picture.png")
    compare_with_server(["oblique"])


def test_dragging_stepping_zooming_and_windowing_ask_for_no_slices(page, compare_with_server, serve, tmp_path):
    asked = []
    page.on("request", lambda request: asked.append(request.url.split("?")[0].rsplit("/")[-1]))
    page.goto(serve(write_nifti(tmp_path / "scan.nii", field(*voxels(OBLIQUE, SIZE) / 2).astype("f4"), OBLIQUE)))
    expect_browser_draws(page)
    assert asked.index("slice") < asked.index("samples")
    assert (asked.count("samples"), asked.count("recipe")) == (1, 1)

    asked.clear()
    before = [pixels(page, pane) for pane in PANES]
    drag(page, "oblique", 70, -40)
    drag(page, "axial", 20, 10)
    drag(page, "coronal", -30, 25, button="right")
    hover(page, "sagittal", 0, 0)
    page.mouse.wheel(0, -100)
    page.keyboard.press("+")
    assert all(np.abs(pixels(page, pane) - old).max() > 20 for pane, old in zip(PANES, before, strict=True))
    # Chromium asks for the icon again at times, when the URL changes.
    assert set(asked) - {"icon.svg"} == {"sample"}
    compare_with_server()

    page.fill("#slab", "10")
    expect(page.locator("#device")).to_contain_text("Drawn by the server")


def test_an_atlas_that_is_too_small_for_a_plane_is_used_in_turns(page, compare_with_server, serve, tmp_path):
    def shrink(route):
        recipe = route.fetch().json()
        assert recipe["bricks"]["most"] >= 27
        recipe["bricks"].update(most=9, at_once=2)
        route.fulfill(json=recipe)

    page.route("**/recipe?*", shrink)
    page.goto(serve(write_nifti(tmp_path / "scan.nii", rough(SIZE), OBLIQUE)))
    compare_with_server()


def test_a_whole_ct_fits_the_default_limits(page, compare_with_server, serve, tmp_path):
    size = [512, 512, 300]
    values = np.asfortranarray(np.tile(rough([512, 512, 20]), 15))
    values[:, :, 280:] += 50
    address = serve(write_nifti(tmp_path / "ct.nii", values, centered(np.eye(3), size)))
    volume = page.request.get(f"{address}v1/volumes").json()[0]["id"]
    # Near the last voxel, and close up, since SwiftShader takes long over the bricks of a whole plane.
    page.goto(f"{address}#volume={volume}&solo=true&point=240,240,140&oblique=12,240,240,140")
    compare_with_server(["oblique"])


@pytest.mark.parametrize("fault", ["lost", "invalid", "refused"])
def test_the_server_takes_over(page, serve, tmp_path, fault):
    page.add_init_script("""
        const request = GPUAdapter.prototype.requestDevice;
        GPUAdapter.prototype.requestDevice = async function () { return (window.opened = await request.call(this)); };
    """)
    if fault == "refused":
        page.route("**/samples", lambda route: route.fulfill(status=413, json={"detail": "past the limit"}))
    to_lps = centered(2 * np.eye(3), SIZE)
    page.goto(serve(write_nifti(tmp_path / "scan.nii", field(*voxels(to_lps, SIZE)).astype("f4"), to_lps)))
    expect(page.locator("#device")).to_contain_text("Drawn by")
    page.fill("#level", "127.5")
    page.fill("#width", "255")
    if fault != "refused":
        expect_browser_draws(page)
        assert error(pixels(page, "oblique"), plane(page, "oblique")) < 0.6
    if fault == "lost":
        page.evaluate("opened.destroy()")
    if fault == "invalid":
        page.evaluate("""() => {
            const dispatch = GPUComputePassEncoder.prototype.dispatchWorkgroups;
            GPUComputePassEncoder.prototype.dispatchWorkgroups = function () { dispatch.call(this, 1e6); };
        }""")
    drag(page, "oblique", 70, -40)
    reason = {"lost": "was lost", "invalid": "failed", "refused": "past the limit"}[fault]
    expect(page.locator("#why-server")).to_contain_text(reason)
    expect(page.locator("#device")).to_have_text(re.compile(r"^Drawn by the server: cpu \("))
    assert error(pixels(page, "oblique"), plane(page, "oblique")) < 0.6
