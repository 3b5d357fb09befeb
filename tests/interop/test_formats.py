"""nibabel, pynrrd, SimpleITK, tifffile and Pillow read what the command writes, and the other way round."""

import nibabel as nib
import nrrd
import numpy as np
import PIL.Image
import pytest
import SimpleITK as sitk
import tifffile
from programs import info, load, osculate

TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"]
PLACED = ["nii", "nii.gz", "hdr", "nrrd", "nhdr", "mha", "mhd"]
# Turned about all axes, left-handed, and with unequal spacing.
LPS = np.array([[0.2, -0.6, -2, -31.5], [0.4, -0.3, 2, 40.25], [0.4, 0.6, -1, 1100], [0, 0, 0, 1]])
FLIP = np.diag([-1.0, -1, 1, 1])


def noise(shape, dtype="i2"):
    random = np.random.default_rng(1)
    if np.dtype(dtype).kind == "f":
        return random.normal(0, 1000, shape).astype(dtype)
    return random.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def same(found, wanted):
    np.testing.assert_array_equal(found, wanted, strict=True)


def near(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-4)


def itk_image(array, vector=False, affine=LPS):
    image = sitk.GetImageFromArray(array, isVector=vector)
    spacing = np.linalg.norm(affine[:-1, :-1], axis=0)
    image.SetSpacing(spacing)
    image.SetDirection((affine[:-1, :-1] / spacing).ravel())
    image.SetOrigin(affine[:-1, -1])
    return image


def itk_affine(image):
    n = image.GetDimension()
    k, affine = min(n, 3), np.eye(4)
    affine[:k, :k] = (np.reshape(image.GetDirection(), (n, n)) * image.GetSpacing())[:k, :k]
    affine[:k, 3] = image.GetOrigin()[:k]
    return affine


def nibabel_array(image):
    return np.asanyarray(image.dataobj).T


@pytest.mark.parametrize("extension", PLACED)
@pytest.mark.parametrize(("dtype", "channels"), [(dtype, ()) for dtype in TYPES] + [("u1", (3,)), ("f4", (3,))])
def test_simpleitk_both_ways(extension, dtype, channels):
    array = noise((3, 4, 5, *channels), dtype)
    sitk.WriteImage(itk_image(array, bool(channels)), f"theirs.{extension}", useCompression=dtype[0] == "i")
    same(load(f"theirs.{extension}"), array)
    near(info(f"theirs.{extension}")["affine"], LPS)

    osculate("convert", f"theirs.{extension}", f"ours.{extension}")
    image = sitk.ReadImage(f"ours.{extension}")
    same(sitk.GetArrayFromImage(image), array)
    near(itk_affine(image), LPS)


@pytest.mark.parametrize("extension", PLACED)
def test_a_turned_picture_stays_2d(extension):
    array, affine = noise((4, 5)), np.array([[0.3, -1.6, 7], [0.4, 1.2, 8], [0, 0, 1]])
    theirs = itk_image(array, affine=affine)
    sitk.WriteImage(theirs, f"theirs.{extension}")
    osculate("convert", f"theirs.{extension}", f"ours.{extension}")
    image = sitk.ReadImage(f"ours.{extension}")
    same(sitk.GetArrayFromImage(image), array)
    near(itk_affine(image), itk_affine(theirs))


@pytest.mark.parametrize("extension", PLACED)
def test_a_slice_keeps_its_place(extension):
    array = noise((4, 5))
    nib.save(nib.Nifti1Image(array.T, FLIP @ LPS), "theirs.nii")
    osculate("convert", "theirs.nii", f"ours.{extension}")
    image = sitk.ReadImage(f"ours.{extension}")
    same(sitk.GetArrayFromImage(image), array[None])
    near(itk_affine(image), LPS)


@pytest.mark.parametrize("extension", PLACED)
def test_time_series(extension):
    array = noise((2, 3, 4, 5))
    theirs = nib.Nifti1Image(array.T, FLIP @ LPS)
    theirs.header.set_xyzt_units("mm", "msec")
    theirs.header["pixdim"][4] = 2500
    nib.save(theirs, "theirs.nii")
    osculate("convert", "theirs.nii", f"ours.{extension}")
    assert info(f"ours.{extension}")["time_step"] == 2.5
    image = sitk.ReadImage(f"ours.{extension}")
    near(itk_affine(image), LPS)
    found = sitk.GetArrayFromImage(image)
    # ITK makes a NRRD's list of volumes into channels.
    same(np.moveaxis(found, -1, 0) if image.GetDimension() == 3 else found, array)

    sitk.WriteImage(sitk.JoinSeries([itk_image(volume) for volume in array]), f"joined.{extension}")
    same(load(f"joined.{extension}"), array)
    near(info(f"joined.{extension}")["affine"], LPS)


@pytest.mark.parametrize("kind", [nib.Nifti1Image, nib.Nifti2Image, nib.Nifti1Pair, nib.Nifti2Pair])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("gzip", ["", ".gz"])
def test_nibabel_both_ways_with_shear(kind, order, gzip):
    array, affine = noise((2, 3, 4, 5), "f4"), LPS.copy()
    affine[1, 2] += 0.7
    name = f"theirs{kind.valid_exts[0]}{gzip}"
    nib.save(kind(array.T, FLIP @ affine, kind.header_class(endianness=order)), name)
    osculate("convert", name, "ours.nii.gz")
    image = nib.load("ours.nii.gz")
    same(nibabel_array(image), array)
    near(image.affine, FLIP @ affine)
    assert image.header["qform_code"] == 0


@pytest.mark.parametrize("codes", [(1, 0), (0, 4), (1, 2), (0, 0)])
@pytest.mark.parametrize(("unit", "millimetres"), [("mm", 1), ("micron", 1e-3), ("meter", 1e3), ("unknown", 1)])
def test_nifti_keeps_form_codes_and_units(codes, unit, millimetres):
    theirs = nib.Nifti1Image(noise((2, 3, 4, 5)).T, None)
    affine = np.diag([1 / millimetres] * 3 + [1]) @ FLIP @ LPS
    theirs.header.set_qform(affine, codes[0])
    theirs.header.set_sform(affine, codes[1])
    theirs.header.set_xyzt_units(unit, "msec")
    nib.save(theirs, "theirs.nii")
    near(info("theirs.nii")["spacing"], [0.6, 0.9, 3])
    osculate("convert", "theirs.nii", "ours.nii")
    ours = nib.load("ours.nii")
    assert (ours.header["qform_code"], ours.header["sform_code"]) == codes
    assert ours.header.get_xyzt_units() == (unit, "msec")
    near(ours.affine[:3] * millimetres, nib.load("theirs.nii").affine[:3] * millimetres)


def test_a_long_axis_and_a_far_origin_survive_in_nifti_2():
    array, affine = noise((2, 2, 40_000)), LPS.copy()
    affine[0, 3] = 1e7 + 0.3
    nib.save(nib.Nifti2Image(array.T, FLIP @ affine), "theirs.nii")
    osculate("convert", "theirs.nii", "ours.nii.gz")
    image = nib.load("ours.nii.gz")
    same(nibabel_array(image), array)
    near(image.affine, FLIP @ affine)


def test_an_array_gets_the_identity_in_lps():
    np.save("a.npy", noise((3, 4, 5)))
    osculate("convert", "a.npy", "ours.nii")
    near(nib.load("ours.nii").affine, FLIP)


@pytest.mark.parametrize("encoding", ["raw", "gzip", "ascii"])
@pytest.mark.parametrize("extension", ["nrrd", "nhdr"])
def test_pynrrd_both_ways_with_shear(encoding, extension):
    array, affine = noise((3, 4, 5)), LPS.copy()
    affine[1, 2] += 0.7
    ras = FLIP @ affine
    header = {"space": "RAS", "space directions": ras[:3, :3].T, "space origin": ras[:3, 3], "encoding": encoding}
    nrrd.write(f"theirs.{extension}", array, header, index_order="C")
    osculate("convert", f"theirs.{extension}", f"ours.{extension}")
    found, header = nrrd.read(f"ours.{extension}", index_order="C")
    same(found, array)
    assert header["space"] == "left-posterior-superior"
    near(np.c_[np.transpose(header["space directions"]), header["space origin"]], affine[:3])
    osculate("convert", f"theirs.{extension}", "ours.mha")
    near(itk_affine(sitk.ReadImage("ours.mha")), affine)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize(
    "options", [{}, {"bigtiff": True, "byteorder": ">"}, {"compression": "zlib", "tile": (16, 16)}, {"metadata": None}]
)
def test_tifffile_both_ways(dtype, options):
    array = noise((5, 20, 37), dtype)
    tifffile.imwrite("theirs.tif", array, **options)
    same(load("theirs.tif"), array)
    osculate("convert", "theirs.tif", "ours.tif")
    same(tifffile.imread("ours.tif"), array)


@pytest.mark.parametrize(("dtype", "channels"), [("u1", 3), ("u2", 4), ("f4", 3), ("i2", 2), ("f4", 5)])
def test_tiff_channels_side_by_side_or_in_planes(dtype, channels):
    array = noise((2, 6, 7, channels), dtype)
    photometric = "rgb" if channels in (3, 4) else "minisblack"
    tifffile.imwrite("planes.tif", np.moveaxis(array, -1, 1), photometric=photometric, planarconfig="separate")
    tifffile.imwrite("theirs.tif", array, photometric=photometric, planarconfig="contig")
    same(load("planes.tif"), array)
    osculate("convert", "theirs.tif", "ours.tif")
    same(tifffile.imread("ours.tif"), array)


def test_tiff_hyperstacks_keep_their_axes_and_spacing():
    array = noise((2, 3, 4, 6, 7), "u2")
    imagej = {"axes": "TZCYX", "unit": "um", "spacing": 3000}
    tifffile.imwrite("imagej.tif", array, imagej=True, resolution=(1 / 500, 1 / 250), metadata=imagej)
    ome = {"axes": "TCZYX", "PhysicalSizeX": 500, "PhysicalSizeY": 250, "PhysicalSizeZ": 3000}
    tifffile.imwrite("a.ome.tif", array.swapaxes(1, 2), photometric="minisblack", metadata=ome)
    for name in ["imagej.tif", "a.ome.tif"]:
        same(load(name), np.moveaxis(array, 2, -1))
        near(info(name)["spacing"], [0.5, 0.25, 3])

    tifffile.imwrite("shaped.tif", array[:, :, 0], photometric="minisblack")
    osculate("convert", "shaped.tif", "ours.tif")
    same(tifffile.imread("ours.tif"), array[:, :, 0])


def test_simpleitk_reads_our_tiff_with_its_pixel_size():
    array = noise((3, 4, 5))
    sitk.WriteImage(itk_image(array), "theirs.mha")
    osculate("convert", "theirs.mha", "ours.tif")
    image = sitk.ReadImage("ours.tif")
    same(sitk.GetArrayFromImage(image), array)
    near(image.GetSpacing()[:2], [0.6, 0.9])


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw", "packbits", "group4"])
def test_a_tiff_mask_of_one_bit(compression):
    mask = noise((9, 21)) > 0
    PIL.Image.fromarray(mask).save("theirs.tif", compression=compression)
    same(load("theirs.tif"), mask.astype("u1"))


@pytest.mark.parametrize(("dtype", "channels"), [("u1", ()), ("u2", ()), ("u1", (2,)), ("u1", (3,)), ("u1", (4,))])
@pytest.mark.parametrize("extension", ["png", "tif"])
def test_pillow_both_ways(dtype, channels, extension):
    array = noise((6, 7, *channels), dtype)
    PIL.Image.fromarray(array).save(f"theirs.{extension}")
    same(load(f"theirs.{extension}"), array)
    osculate("convert", f"theirs.{extension}", f"ours.{extension}")
    same(np.asarray(PIL.Image.open(f"ours.{extension}")), array)


def test_jpeg_both_ways():
    y, x = np.mgrid[:48, :64]
    PIL.Image.fromarray(np.dstack([3 * x, 4 * y, x + y]).astype("u1")).save("theirs.jpg", progressive=True)
    theirs = np.asarray(PIL.Image.open("theirs.jpg")).astype(int)
    osculate("convert", "theirs.jpg", "ours.jpg")
    assert abs(load("theirs.jpg") - theirs).max() <= 4
    assert abs(np.asarray(PIL.Image.open("ours.jpg")) - theirs).max() <= 8


@pytest.mark.parametrize(
    ("stored", "factor", "read"),
    [(">i2", 1, "i2"), ("?", 1, "u1"), ("f2", 0.1, "f4"), ("i8", 1, "i4"), ("u8", 7e7, "u4"), (">i8", -1e12, "f8")],
)
@pytest.mark.parametrize("order", "CF")
def test_numpy_types_and_orders(stored, factor, read, order):
    array = (np.arange(60).reshape(3, 4, 5) * factor).astype(stored, order=order)
    np.save("theirs.npy", array)
    same(load("theirs.npy"), array.astype(read))
