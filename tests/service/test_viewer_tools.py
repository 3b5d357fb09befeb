"""Overlays, acquired slices, the ruler, the player, touch, exports, and the viewer inside another site's page."""

import functools
import http.server
import re
import subprocess
import threading

import nibabel as nib
import nrrd
import numpy as np
import PIL.Image
import pydicom
import pytest
from playwright.sync_api import expect
from viewing import (
    SIZE,
    centered,
    choose,
    colors,
    drag,
    field,
    guarded_page,
    hover,
    pixels,
    places,
    plane,
    saved,
    settle,
    turned,
    voxels,
    write_nifti,
)

EVEN = centered(2 * np.eye(3), SIZE)
RADIUS = 20


@pytest.fixture
def scan(tmp_path):
    return write_nifti(tmp_path / "scan.nii.gz", field(*voxels(EVEN, SIZE)).astype("f4"), EVEN)


@pytest.fixture
def segmentation(tmp_path):
    """A ball whose left half is label 7 and whose right half is label 300, on a grid of its own."""
    to_lps = centered(turned([30, 10, -20], 1), [50] * 3)
    points = voxels(to_lps, [50] * 3)
    labels = np.where(np.linalg.norm(points, axis=0) < RADIUS, np.where(points[0] > 0, 7, 300), 0).astype("i2")
    header = {"space": "left-posterior-superior", "space directions": to_lps[:3, :3].T, "space origin": to_lps[:3, 3]}
    for number, (name, label, color) in enumerate([("<b>Left</b>", 7, "0 1 0"), ("Right", 300, "0 0 1")]):
        properties = {"Name": name, "LabelValue": label, "Layer": 0, "Color": color}
        header |= {f"Segment{number}_{key}": str(value) for key, value in properties.items()}
    nrrd.write(str(tmp_path / "ball.seg.nrrd"), labels, header)
    return tmp_path / "ball.seg.nrrd"


def test_a_label_map_lies_over_a_scan_in_its_colours(page, serve, scan, segmentation):
    page.goto(serve(scan))
    expect(page.locator("#volume")).to_contain_text("scan")
    page.set_input_files("#over-files", segmentation)
    expect(page.locator("#over-style")).to_have_value("filled")
    points = places(plane(page, "axial"))
    radii = np.linalg.norm(points, axis=-1)
    filled = colors(page, "axial", "fused")
    assert (filled[(radii < RADIUS - 1) & (points[..., 0] > 1)] == [0, 255, 0, 255]).all()
    assert (filled[(radii < RADIUS - 1) & (points[..., 0] < -1)] == [0, 0, 255, 255]).all()
    assert not filled[radii > RADIUS + 1].any()

    page.fill("#opacity", "0.5")
    grey = colors(page, "axial", "first")
    png = saved(page, "#save-png")
    assert png.name == "scan-axial.png"
    mixed = np.where(filled[..., 3:] > 0, (grey + filled) / 2, grey)
    assert np.abs(np.asarray(PIL.Image.open(png).convert("RGBA")) - mixed).max() <= 2

    hover(page, "axial", 30, 0)
    expect(page.locator("#fused-value")).to_have_text("<b>Left</b> (7)")
    page.select_option("#over-style", "outlined")
    expect(page).to_have_url(re.compile("style=outlined"))
    page.reload()
    expect(page.locator("#over-style")).to_have_value("outlined")
    outline = colors(page, "axial", "fused")[..., 3] > 0
    assert outline.sum() > 500
    assert ((np.abs(radii - RADIUS) < 1.5) | (np.abs(points[..., 0]) < 1.5))[outline].all()


def test_a_label_map_is_never_blended_under_a_colour_map(page, serve, scan, segmentation):
    page.goto(serve(scan, segmentation))
    choose(page, "#over", segmentation.name)
    page.select_option("#over-style", "grey")
    # One level for the background, and one for each of the two labels.
    assert len(np.unique(pixels(page, "axial", "fused"))) == 3


def test_a_dose_lies_over_a_scan_through_a_colour_map(page, serve, scan, tmp_path):
    to_lps = centered(turned([0, 20, 10], 4), [15] * 3)
    page.goto(serve(scan, write_nifti(tmp_path / "dose.nii", (50 + voxels(to_lps, [15] * 3)[0]).astype("f4"), to_lps)))
    choose(page, "#over", "dose.nii")
    page.select_option("#over-style", "grey")
    page.fill("#over-low", "30")
    page.fill("#over-high", "70")
    points = places(plane(page, "axial"))
    fused = colors(page, "axial", "fused")
    inner = np.abs(points).max(axis=-1) < 14
    assert np.abs(fused[..., 0] - (points[..., 0] + 20) * 255 / 40)[inner].max() < 1.5
    assert not fused[points[..., 0] < -21].any() and not fused[0, -1].any()
    expect(page.locator("#fused-value")).to_have_text("overlay 50")


def test_a_label_map_opens_with_label_and_the_next_scan_does_not(page, serve, scan, tmp_path):
    mask = 9 * (field(*voxels(EVEN, SIZE) / 3) > 128).astype("u1")
    page.goto(serve(scan, write_nifti(tmp_path / "mask.nii", mask, EVEN)))
    expect(page.locator("#method")).to_have_value("hermite3")
    page.select_option("#method", "hermite5")
    choose(page, "#volume", "mask.nii")
    expect(page.locator("#method")).to_have_value("label")
    assert set(np.unique(pixels(page, "oblique"))) == {0, 255}
    choose(page, "#volume", "scan.nii.gz")
    expect(page.locator("#method")).to_have_value("hermite5")


@pytest.mark.parametrize(
    ("steps", "pane"),
    [
        ([[2, 0, 0], [0, 1.88, 0], [0, -0.68, 2.5]], "axial"),
        (turned([15, -10, 20], 1) @ [[0, 0, 4], [2, 0, 0], [0, -2, 0]], "sagittal"),
    ],
    ids=["tilted", "oblique"],
)
def test_a_series_opens_on_its_acquired_slices(page, serve, tmp_path, steps, pane):
    # Each slice has one value, so that a plane through several would show it.
    values = np.broadcast_to(1.5 + np.arange(SIZE[2], dtype="f4") * 7 % 25 * 10, SIZE).copy()
    values[0, 0, 0] = 0
    to_lps = centered(steps, SIZE)
    page.goto(serve(write_nifti(tmp_path / "scan.nii", values, to_lps)))
    expect(page.locator(f"#{pane} .place")).to_have_text("slice 18")
    expect(page.locator("#voxel")).to_have_text("voxel 16, 20, 18")
    page.fill("#level", "128")
    page.fill("#width", "255")
    page.locator(f"#{pane}").focus()
    page.keyboard.press("PageUp")
    expect(page.locator(f"#{pane} .place")).to_have_text(re.compile("slice (8|28)$"))
    index = int(page.inner_text(f"#{pane} .place").split()[1])
    picture = pixels(page, pane)
    assert set(np.unique(picture)) == {0, values[1, 1, index] - 0.5}
    area = np.linalg.norm(np.cross(to_lps[:3, 0], to_lps[:3, 1])) * SIZE[0] * SIZE[1]
    assert (picture > 0).sum() * plane(page, pane)["spacing"][0] ** 2 == pytest.approx(area, rel=0.02)

    page.check("#patient-axes")
    assert sorted(np.abs(plane(page, pane)["normal"])) == [0, 0, 1]
    assert len(np.unique(pixels(page, pane))) > 50


def test_the_list_names_a_series_and_monochrome1_has_a_black_background(page, serve, command, scan, tmp_path):
    subprocess.run([command, "convert", scan, f"{tmp_path}/series/", "--dtype", "i16", "--quiet"], check=True)
    for index, path in enumerate(sorted((tmp_path / "series").iterdir())):
        dataset = pydicom.dcmread(path)
        dataset.PhotometricInterpretation = "MONOCHROME1"
        dataset.SpecificCharacterSet = "ISO_IR 100"
        dataset.SeriesDescription = "Schädel <i>"
        dataset.Modality = "MR"
        path.unlink() if index in [19, 20] else dataset.save_as(path)
    page.goto(serve(tmp_path / "series"))
    expect(page.locator("#volume")).to_have_text("MR Schädel <i> · series (33 × 41 × 35)")
    page.fill("#level", "127.5")
    page.fill("#width", "255")
    picture = pixels(page, "axial")
    points = places(plane(page, "axial"))
    inside = np.abs(points).max(axis=-1) < 20
    assert picture[0, 0] == 0
    assert np.abs(255 - picture - field(*np.moveaxis(points, -1, 0)))[inside].max() < 2

    # A step crosses the gap, to the next slice that there is.
    page.keyboard.press("ArrowUp")
    expect(page.locator("#axial .place")).to_have_text("S 0 mm")
    page.keyboard.press("ArrowUp")
    expect(page.locator("#axial .place")).to_have_text("S 6 mm")
    expect(page.locator("#voxel")).to_have_text("voxel 16, 20, 19")


def test_the_ruler_measures_millimetres_in_its_own_plane(page, serve, scan):
    page.add_init_script("""
        const fill = CanvasRenderingContext2D.prototype.fillText;
        window.written = [];
        CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
            written.push([this.canvas.parentElement.id, text]);
            fill.call(this, text, x, y);
        };
    """)
    page.goto(serve(scan))
    page.check("[value=ruler]")
    spacing = plane(page, "oblique")["spacing"][0]
    drag(page, "oblique", 90, 120, start=(-40, -50))
    settle(page)
    lengths = [(pane, text) for pane, text in page.evaluate("written") if re.fullmatch(r"\d+\.\d+ mm", text)]
    assert {pane for pane, _ in lengths} == {"oblique"}
    assert float(lengths[-1][1].split()[0]) == pytest.approx(150 * spacing, abs=0.01)


def test_a_time_series_plays_every_frame_in_turn(page, serve, tmp_path):
    values = np.stack([field(*voxels(EVEN, SIZE) + 3 * frame) for frame in range(3)], axis=-1)
    page.goto(serve(write_nifti(tmp_path / "cine.nii", values.astype("f4"), EVEN)))
    expect(page.locator("#frame-number")).to_have_text("1 of 3")
    page.click("#axial .solo")
    settle(page)
    frames = []
    page.on("request", lambda request: frames.extend(re.findall(r"slice\?.*frame=(\d)", request.url)))
    with page.expect_request(lambda _: len(frames) >= 5):
        page.click("#play")
    page.click("#play")
    settle(page)
    count = len(frames)
    page.wait_for_timeout(300)
    assert "".join(frames[:5]) == "12012" and len(frames) == count


def test_two_fingers_zoom_about_the_point_between_them(browser, serve, scan):
    with guarded_page(browser, viewport={"width": 390, "height": 800}, has_touch=True) as page:
        page.goto(serve(scan))
        before = plane(page, "axial")
        crosshair = plane(page, "sagittal")["point"]
        page.evaluate("scrollTo(0, 0)")
        box = page.locator("#axial").bounding_box()
        session = page.context.new_cdp_session(page)

        def touch(kind, *offsets):
            middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
            points = [{"x": middle[0] + offset, "y": middle[1], "id": finger} for finger, offset in enumerate(offsets)]
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            settle(page)

        touch("touchStart", 0)
        touch("touchStart", 0, 40)
        touch("touchMove", -20, 60)
        touch("touchEnd")
        after = plane(page, "axial")
        assert after["spacing"] == pytest.approx(before["spacing"] / 2)
        assert after["point"][0] == pytest.approx(10 * before["spacing"][0], abs=before["spacing"][0])
        assert plane(page, "sagittal")["point"] == pytest.approx(crosshair)


def test_the_volume_is_upscaled_and_downloaded(page, serve, scan):
    page.goto(serve(scan))
    expect(page.locator("#device")).to_contain_text("Drawn by")
    page.click("#upscale")
    expect(page.locator("#upscale-result")).to_have_text("66 × 82 × 74, by hermite3")
    file = saved(page, "#upscale-go")
    image = nib.load(file)
    assert (file.name, image.shape) == ("scan-2x.nii.gz", (66, 82, 74))
    truth = field(*voxels(np.diag([-1, -1, 1, 1]) @ image.affine, image.shape))
    assert np.abs(image.get_fdata() - truth)[12:-12, 12:-12, 12:-12].max() < 0.1

    page.click("#upscale")
    page.select_option("#upscale-by", "")
    page.fill("#upscale-spacing", "0.001")
    page.click("#upscale-go")
    expect(page.locator("#notice")).to_contain_text("too large")
    assert saved(page, "#save-nifti").name == "scan-oblique.nii.gz"


@pytest.fixture
def application(tmp_path):
    """The port of another site, which has one empty page."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site/index.html").write_text("<!doctype html><body></body>")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield server.server_port
        server.shutdown()


def test_only_an_allowed_origin_calls_the_api_and_embeds_the_viewer(browser, serve, application, tmp_path):
    (tmp_path / "token").write_text("open-sesame")
    address = serve("--token-file", tmp_path / "token", "--allow-origin", f"http://localhost:{application}")
    call = """async (address) => {
        const headers = { Authorization: "Bearer open-sesame", "Content-Type": "application/json" };
        const [{ id }] = await (await fetch(`${address}v1/volumes`, { headers })).json();
        const body = JSON.stringify({ size: [4, 5, 6] });
        const reply = await fetch(`${address}v1/volumes/${id}/resample`, { method: "POST", headers, body });
        return [reply.headers.get("Osculate-Size"), (await fetch(`${address}v1/volumes`)).status];
    }"""
    embed = """(address) => new Promise((loaded) => {
        const frame = Object.assign(document.createElement("iframe"), { src: address, width: 900, height: 600 });
        frame.onload = () => loaded(frame.contentWindow.postMessage({ token: "open-sesame" }, address));
        document.body.append(frame);
    })"""
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(f"http://localhost:{application}")
        assert page.evaluate(call, address) == ["4,5,6", 401]
        page.evaluate(embed, address)
        expect(page.frame_locator("iframe").locator("#device")).to_contain_text("Drawn by the server")
        expect(page.frame_locator("iframe").locator("#token-dialog")).to_be_hidden()

        page.goto(f"http://127.0.0.1:{application}")
        with pytest.raises(Exception, match="Failed to fetch"):
            page.evaluate(call, address)
        with page.expect_console_message(lambda message: "frame-ancestors" in message.text):
            page.evaluate(embed, address)
