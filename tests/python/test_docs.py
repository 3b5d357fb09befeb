"""The docstrings, and the examples of docs/python.md, run in order in a folder that has the files they name."""

import inspect
import re
from pathlib import Path
from typing import get_args

import ngff_zarr
import numpy as np
import pytest
import zarr
from support import noise, oblique

import osculate

PAGE = Path(__file__).parents[2] / "docs/python.md"
CELLS = [[0.4, 0, 0, 5], [0, 0.4, 0, 6], [0, 0, 2, 7], [0, 0, 0, 1]]
MICRONS = dict.fromkeys("zyx", "micrometer")


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scan = osculate.Image(noise((20, 40, 40), "i2"), affine=oblique())
    osculate.write(scan, "scan.nii.gz")
    osculate.write(osculate.Image(scan.array > 0, affine=scan.affine), "mask.nii.gz")
    zarr.create_array("volume.zarr", data=scan.array, chunks=(10, 20, 20))
    cells = osculate.Image(noise((2, 6, 30, 40), "u2"), affine=CELLS, axes="czyx")
    place = {"scale": {"z": 2, "y": 0.4, "x": 0.4}, "translation": {"z": 7, "y": 6, "x": 5}}
    level = ngff_zarr.to_ngff_image(np.moveaxis(cells.array, -1, 0), "czyx", axes_units=MICRONS, **place)
    ngff_zarr.to_ome_zarr("cells.ome.zarr", ngff_zarr.to_multiscales(level, scale_factors=[], chunks=16))

    text, names = PAGE.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for example in re.finditer(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        # The blank lines make a traceback point at the page's own line.
        exec(compile("\n" * text.count("\n", 0, example.start(1)) + example[1], PAGE, "exec"), names)

    assert osculate.read("even.nii.gz").array.shape == (34, 44, 32) and osculate.read("cut.png").array.any()
    wanted = osculate.resample(scan.array, scale=(2, 1, 1))
    assert np.abs(zarr.open_array("finer.zarr")[...] - wanted).max() <= 1

    even = osculate.resample(cells, spacing=0.5)
    levels = ngff_zarr.from_ome_zarr("even.ome.zarr").images
    assert np.abs(np.moveaxis(levels[0].data.compute(), 0, -1) - even.array.astype(int)).max() <= 1
    assert [levels[0].translation[axis] for axis in "xyz"] == pytest.approx(even.origin)
    assert [[level.scale[axis] for axis in "xyz"] for level in levels] == [[0.5] * 3, [1] * 3, [2] * 3]
    assert MICRONS.items() <= levels[0].axes_units.items()


@pytest.mark.parametrize(
    "documented",
    [
        osculate.read,
        osculate.write,
        osculate.resample,
        osculate.Spline.slice,
        osculate.Spline.sample,
        osculate.Image,
        osculate.Spline,
        osculate.HermiteInterpolant,
    ],
)
def test_every_option_is_typed_and_described(documented):
    parameters = {name: each for name, each in inspect.signature(documented).parameters.items() if name != "self"}
    assert all(each.annotation is not each.empty for each in parameters.values())
    if "options" in parameters:
        parameters |= get_args(parameters.pop("options").annotation)[0].__annotations__
    assert set(re.findall(r"^    (\w+): ", inspect.getdoc(documented), re.MULTILINE)) == set(parameters)
