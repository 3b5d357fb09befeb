"""TIFF's many kinds, folders of slices and EXIF, with tifffile and Pillow as the witnesses."""

from pathlib import Path

import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from programs import info, load, osculate, refusal


def noise(shape, dtype="u2"):
    return np.random.default_rng(0).integers(0, 250, shape).astype(dtype)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("planar", ["contig", "separate"])
@pytest.mark.parametrize(("samples", "dtype"), [(3, "u1"), (7, "f4")])
def test_tiles_that_overhang_and_extra_samples(compression, planar, samples, dtype):
    picture = noise((40, 50, samples), dtype)
    stored = np.moveaxis(picture, -1, 0) if planar == "separate" else picture
    tifffile.imwrite("in.tif", stored, photometric="rgb", planarconfig=planar, tile=(32, 16), compression=compression)
    assert_array_equal(load("in.tif"), picture, strict=True)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("shape", "dtype"), [((), "u1"), ((), "i2"), ((), "u4"), ((3,), "u1"), ((3,), "u2")])
def test_differences_along_rows_are_summed(order, shape, dtype):
    picture = noise((6, 100, *shape), dtype)
    tifffile.imwrite("in.tif", picture, compression="zlib", predictor=True, byteorder=order, rowsperstrip=4)
    assert_array_equal(load("in.tif"), picture, strict=True)


def test_floats_with_their_own_predictor():
    picture = noise((6, 100), "f4") / 7
    PIL.Image.fromarray(picture).save("in.tif", compression="tiff_adobe_deflate", tiffinfo={317: 3})
    assert_array_equal(load("in.tif"), picture, strict=True)


@pytest.mark.parametrize("compression", ["tiff_lzw", "packbits"])
def test_strips_that_libtiff_compressed(compression):
    picture = noise((70, 300, 3), "u1") // 64
    PIL.Image.fromarray(picture).save("in.tif", compression=compression, strip_size=9000)
    assert_array_equal(load("in.tif"), picture)


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "truncate": True, "metadata": {"axes": "ZYX"}},
        {"imagej": True, "colormap": np.tile(np.arange(256, dtype="u2") * 257, (3, 1)), "metadata": {"axes": "ZYX"}},
        {"photometric": "miniswhite"},
    ],
)
def test_stacks_give_their_stored_values(options):
    stack = noise((5, 6, 7), "u1")
    tifffile.imwrite("in.tif", stack, **options)
    assert osculate("convert", "in.tif", "out.tif") == []
    assert_array_equal(tifffile.imread("out.tif"), stack)


@pytest.mark.parametrize(
    "palette",
    [noise((3, 256)), np.outer([255, 0, 0], np.arange(256) == 9), np.where(np.arange(256) == 9, [[255], [0], [0]], 40)],
)
def test_indexes_into_a_palette_of_distinct_colours_are_labels(palette):
    indexes = noise((6, 7), "u1") // 125 * 9
    tifffile.imwrite("in.tif", indexes, colormap=palette.astype("u2") * 257)
    (warning,) = osculate("resample", "in.tif", "out.npy", "--scale", 3)
    assert "palette" in warning
    assert np.unique(np.load("out.npy")).tolist() == [0, 9]


def test_imagejs_calibration_gives_real_values():
    hounsfield = noise((3, 6, 7), "i2") - 1000
    calibration = {"axes": "ZYX", "cf": 0, "c0": -32768.0, "c1": 1.0}
    tifffile.imwrite("in.tif", (hounsfield.astype(int) + 32768).astype("u2"), imagej=True, metadata=calibration)
    assert_array_equal(load("in.tif"), hounsfield, strict=True)
    osculate("convert", "in.tif", "out.tif")
    assert_array_equal(tifffile.imread("out.tif"), hounsfield)
    tifffile.imwrite("signed.tif", hounsfield, imagej=True, metadata=calibration)
    assert_array_equal(load("signed.tif"), hounsfield)


@pytest.mark.parametrize("channels", [2, 3, 4])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_channels_are_written_as_imagejs_hyperstack_and_as_ome(channels, dtype):
    stack = noise((2, 3, channels, 5, 6), dtype)
    names = ["DAPI", 'α & "β" <1>', "GFP", "Cy5"][:channels]
    sizes = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2}
    metadata = {"axes": "TZCYX", "Channel": {"Name": ["DAPI", "?", "GFP", "Cy5"][:channels]}} | sizes
    tifffile.imwrite("in.ome.tif", stack, photometric="minisblack", metadata=metadata)
    xml = tifffile.tiffcomment("in.ome.tif").replace('"?"', '"&#945; &amp; &quot;&#946;&quot; &lt;1&gt;"')
    tifffile.tiffcomment("in.ome.tif", xml)
    assert osculate("convert", "in.ome.tif", "out.tif") == []
    assert osculate("convert", "out.tif", "out.ome.tif") == []
    with tifffile.TiffFile("out.tif") as imagej, tifffile.TiffFile("out.ome.tif") as ome:
        for file in (imagej, ome):
            assert (file.series[0].axes, file.pages[0].samplesperpixel) == ("TZCYX", 1)
            assert_array_equal(file.asarray(), stack, strict=True)
        assert imagej.imagej_metadata["Labels"][:channels] == names
        pixels = tifffile.xml2dict(ome.ome_metadata)["OME"]["Image"]["Pixels"]
    assert [channel["Name"] for channel in pixels["Channel"]] == names
    assert {key: pixels[key] for key in sizes} == pytest.approx(sizes)
    assert "channels' names" in osculate("convert", "in.ome.tif", "out.nii")[0]


def test_ome_xml_is_parsed_for_its_units_and_its_order_of_planes():
    planes = "".join(f'<TiffData IFD="{i}" FirstZ="{i // 2}" FirstT="{i % 2}" PlaneCount="1"/>' for i in range(6))
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0">'
        '<!-- SizeZ="6" --><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" SizeX="6" SizeY="5" SizeZ="3" '
        "SizeC='1' SizeT='2' PhysicalSizeX='500' PhysicalSizeXUnit='&#181;m' PhysicalSizeY='250' PhysicalSizeZ='2' "
        f"PhysicalSizeZUnit='mm'><Channel ID='Channel:0:0' SamplesPerPixel='1'/>{planes}</Pixels></Image></OME>"
    )
    tifffile.imwrite("in.ome.tif", noise((6, 5, 6), "u1"), description=xml, metadata=None)
    assert_array_equal(load("in.ome.tif"), tifffile.imread("in.ome.tif"))
    assert_allclose(info("in.ome.tif")["spacing"], [0.5, 0.25, 2])


@pytest.mark.parametrize("extension", ["tif", "png"])
def test_a_folder_of_slices_is_read_in_natural_order(extension):
    stack = noise((12, 5, 6))
    Path("scan").mkdir()
    Path("scan/scan.log").write_text("notes")
    for number, plane in enumerate(stack, 1):
        PIL.Image.fromarray(plane).save(f"scan/rat2_{number}.{extension}")
    assert osculate("convert", "scan", "out.npy") == []
    assert_array_equal(np.load("out.npy"), stack, strict=True)
    Path(f"scan/rat2_7.{extension}").unlink()
    assert "missing between" in osculate("convert", "scan", "out.npy")[0]
    PIL.Image.fromarray(stack[0, 1:]).save(f"scan/rat2_7.{extension}")
    assert "not one stack" in refusal("convert", "scan", "out.npy")


@pytest.mark.parametrize("orientation", range(2, 9))
@pytest.mark.parametrize("extension", ["jpg", "png", "tif"])
def test_a_picture_is_read_upright(orientation, extension):
    picture = PIL.Image.fromarray(noise((3, 5), "u1").repeat(8, 0).repeat(8, 1))
    exif = picture.getexif()
    exif[274] = orientation
    picture.save(f"in.{extension}", exif=exif)
    assert_allclose(load(f"in.{extension}").astype(int), PIL.ImageOps.exif_transpose(picture), atol=2)
