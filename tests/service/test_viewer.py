"""The viewer in headless Chromium. Its pictures are checked against a field that is known everywhere."""

import os
import re
import subprocess
from urllib.parse import parse_qsl, urlsplit

import nibabel as nib
import numpy as np
import pytest
from playwright.sync_api import expect
from viewing import RAS, SIZE, copied, drag, error, field, grey, hover, pixels, places, plane, saved, settle

# Normal and up, as radiologists expect them.
VIEWS = {"axial": ([0, 0, 1], [0, -1, 0]), "coronal": ([0, 1, 0], [0, 0, 1]), "sagittal": ([-1, 0, 0], [0, 0, 1])}


@pytest.fixture
def scan(tmp_path):
    points = np.meshgrid(*(2.0 * np.arange(size) - size + 1 for size in SIZE), indexing="ij")
    path = tmp_path / "it's <img src=x>.nii.gz"
    nib.save(nib.Nifti1Image(field(*points).astype("f4"), RAS), path)
    return path


@pytest.fixture
def viewer(page, serve, scan):
    """The page, once the scan is uploaded and shown through a window that leaves its values as they are."""
    page.goto(serve())
    expect(page.locator("#volume")).to_contain_text("phantom")
    page.set_input_files("#files", scan)
    expect(page.locator("#volume option:checked")).to_have_text(f"{scan.name} (33 × 41 × 37)")
    page.fill("#level", "127.5")
    page.fill("#width", "255")
    settle(page)
    return page


def test_upload_turn_the_plane_and_change_the_method(viewer):
    for pane, (normal, up) in VIEWS.items():
        view = plane(viewer, pane)
        assert [list(view["normal"]), list(view["up"])] == [normal, up]
        assert error(pixels(viewer, pane), view) < 0.6

    before = plane(viewer, "oblique")
    drag(viewer, "oblique", 70, -40)
    view, picture = plane(viewer, "oblique"), pixels(viewer, "oblique")
    assert view["normal"] @ before["normal"] < 0.9
    assert error(picture, view) < 0.6

    # Linear interpolation flattens each wave by up to 1 − cos(its angle in half a voxel): 3.6 levels in all.
    viewer.select_option("#method", "linear")
    assert 2.5 < error(pixels(viewer, "oblique"), view) < 4.1

    # What reaches the screen is each method's picture on its side of the divider.
    viewer.select_option("#method", "nearest")
    viewer.select_option("#compare", "hermite3")
    viewer.uncheck("#lines")
    settle(viewer)
    drag(viewer, "oblique", 0.1 * picture.shape[1] + 30, 0, start=(-0.1 * picture.shape[1], 0))
    left, split = pixels(viewer, "oblique"), picture.shape[1] // 2 + 30
    box = viewer.locator("#oblique").bounding_box()
    screen = grey(viewer.screenshot())[round(box["y"] + 0.01) :, round(box["x"] + 0.01) :]
    assert error(left, view) > 10
    for side, columns in [(left, np.s_[split - 40 : split - 5]), (picture, np.s_[split + 5 : split + 40])]:
        assert np.array_equal(screen[110:200, columns], side[110:200, columns])


def test_the_crosshair_is_linked_and_the_server_does_the_zooming(viewer):
    spacing = plane(viewer, "axial")["spacing"][0]
    viewer.mouse.click(*hover(viewer, "axial", 40, -30))
    x, y = plane(viewer, "sagittal")["point"][0], plane(viewer, "coronal")["point"][1]
    assert [x, y] == pytest.approx([40 * spacing, -30 * spacing], abs=spacing)

    hover(viewer, "axial", 40, -30)
    viewer.mouse.wheel(0, -100)
    expect(viewer.locator("#axial .place")).to_have_text("S 2 mm")
    viewer.keyboard.press("ArrowUp")
    expect(viewer.locator("#position")).to_have_text(f"L {x:.1f} A {-y:.1f} S 4.0 mm")
    wanted = f"{field(x, y, 4):.2f}"[:-3]
    expect(viewer.locator("#value")).to_have_text(re.compile(rf"value {wanted}(\.|$)"))

    for _ in range(6):
        viewer.keyboard.press("+")
    before = plane(viewer, "axial")
    viewer.check("[value=pan]")
    drag(viewer, "axial", 50, 0)
    view = plane(viewer, "axial")
    assert view["spacing"] == pytest.approx(spacing / 1.25**6)
    assert view["point"] - before["point"] == pytest.approx([-50 * view["spacing"][0], 0, 0], abs=1e-6)
    assert error(pixels(viewer, "axial"), view) < 0.6
    expect(viewer.locator("#axial .timing")).to_have_text(re.compile(r"[\d.]+ ms"))
    expect(viewer.locator("#device")).to_contain_text("cpu (")


def test_windows_and_slabs(viewer):
    plain = pixels(viewer, "coronal")
    viewer.fill("#slab", "40")
    # The slab spans a whole wave along y, so its brightest plane is near a crest.
    assert np.median((pixels(viewer, "coronal") - plain)[plain > 60]) == pytest.approx(40 * (1 - np.sin(1)), abs=1.5)
    viewer.fill("#slab", "")
    viewer.select_option("#preset", "Abdomen")
    assert np.abs(pixels(viewer, "coronal") - np.minimum((plain + 160) * 255 / 400, 255)).max() < 1
    drag(viewer, "coronal", -60, 45, button="right")
    picture = pixels(viewer, "coronal")
    level, width = (float(viewer.input_value(name)) for name in ["#level", "#width"])
    assert level > 60 and width < 350
    assert np.abs(picture - np.clip((plain - level) * 255 / width + 127.5, 0, 255)).max() < 1


def test_the_view_can_be_saved_made_again_by_the_command_and_linked_to(viewer, command, scan):
    drag(viewer, "oblique", -50, 30)
    viewer.select_option("#method", "hermite5")
    view, picture = plane(viewer, "oblique"), pixels(viewer, "oblique")
    assert np.array_equal(grey(saved(viewer, "#save-png").read_bytes()), picture)

    nifti = nib.load(saved(viewer, "#save-nifti"))
    assert error(np.squeeze(nifti.get_fdata()).T, view) < 0.1
    assert nifti.affine[:3] @ [5, 9, 0, 1] * [-1, -1, 1] == pytest.approx(places(view)[9, 5], abs=1e-3)

    path = {"PATH": f"{command.parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(copied(viewer, "oblique"), shell=True, cwd=scan.parent, env=path, check=True)
    assert np.abs(grey((scan.parent / "oblique.png").read_bytes()) - picture).max() <= 1

    expect(viewer).to_have_url(re.compile("method=hermite5"))
    viewer.reload()
    expect(viewer.locator("#method")).to_have_value("hermite5")
    assert np.abs(pixels(viewer, "oblique") - picture).max() <= 1


def test_a_drag_asks_only_for_the_latest_plane(viewer):
    asked, dropped = [], []

    def hold_the_first(route):
        asked.append(dict(parse_qsl(urlsplit(route.request.url).query)))
        if len(asked) > 1:
            route.continue_()

    viewer.route("**/slice?*", hold_the_first)
    viewer.on("requestfailed", lambda request: dropped.append(request))
    x, y = hover(viewer, "oblique", 0, 0)
    viewer.mouse.down()
    viewer.mouse.move(x + 30, y)
    viewer.mouse.move(x + 90, y + 20, steps=20)
    viewer.mouse.up()
    # The first request is never answered, so the pane comes right only by dropping it.
    assert error(pixels(viewer, "oblique"), plane(viewer, "oblique")) < 0.6
    assert len(dropped) >= 1 and len(asked) > 1


def test_a_dicom_folder_is_uploaded_and_deleted(page, serve, command, scan, tmp_path):
    subprocess.run([command, "convert", scan, f"{tmp_path}/series/", "--dtype", "i16", "--quiet"], check=True)
    page.goto(serve("--data", tmp_path / "data"))
    expect(page.locator("#empty")).to_be_visible()
    page.set_input_files("#folder", tmp_path / "series")
    expect(page.locator("#volume")).to_have_text("series (33 × 41 × 37)")
    page.fill("#level", "127.5")
    page.fill("#width", "255")
    assert error(pixels(page, "sagittal"), plane(page, "sagittal")) < 1.6

    page.click("#delete")
    page.click("#answers button")
    expect(page.locator("#empty")).to_be_visible()
    assert list((tmp_path / "data/volumes").iterdir()) == []


def test_a_dropped_file_that_is_no_image_is_explained(page, serve):
    page.goto(serve())
    expect(page.locator("#volume")).to_contain_text("phantom")
    files = page.evaluate_handle(
        "() => { const files = new DataTransfer(); files.items.add(new File(['hello'], 'a.txt')); return files; }"
    )
    page.dispatch_event("body", "drop", {"dataTransfer": files})
    expect(page.locator("#notice")).to_contain_text("format is unknown")


def test_the_token_is_asked_for_and_stays_out_of_the_url(page, serve, tmp_path):
    (tmp_path / "token").write_text("open-sesame\n")
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(serve("--token-file", tmp_path / "token"))
    page.fill("#token", "wrong")
    page.keyboard.press("Enter")
    expect(page.locator("#token-refused")).to_be_visible()
    page.fill("#token", "open-sesame")
    page.keyboard.press("Enter")
    expect(page).to_have_url(re.compile(r"#volume=[0-9a-f]{64}$"))
    assert pixels(page, "axial").max() == 255
    assert page.evaluate("document.documentElement.scrollWidth") == 390
