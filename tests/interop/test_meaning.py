"""What a header says that the numbers are is honoured, and then kept or its loss told."""

import signal
import subprocess
import time
from pathlib import Path

import nibabel as nib
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
from programs import BINARY, info, load, osculate, refusal

SHIFT = [[1, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]


def nifti(name, array, spacing=1, origin=0, code=1, **fields):
    affine = np.diag([spacing] * 3 + [1.0])
    affine[:3, 3] = origin
    image = nib.Nifti1Image(array, affine)
    image.set_qform(affine, code)
    image.set_sform(affine, code)
    for key, value in fields.items():
        image.header[key] = value
    nib.save(image, name)


def listed_nrrd(name, array, kind, keys, space="left-posterior-superior", signs=(1, 1, 1)):
    """The array's first axis is of this kind, and the rest are x, y and z."""
    directions = np.vstack([[np.nan] * 3, np.diag(signs)])
    header = {"space": space, "space directions": directions, "space origin": [0.0] * 3}
    nrrd.write(name, array, header | {"kinds": [kind] + ["domain"] * 3} | keys)


@pytest.mark.parametrize(
    ("count", "old", "new", "wanted"), [(208, 0.8, 1.6, 104), (30, 2.4, 1.2, 60), (90, 1.1, 1.1, 90)]
)
def test_noise_in_a_stored_spacing_adds_no_voxel(count, old, new, wanted):
    nifti("in.nii", np.zeros((count, 4, 4), "u1"), old)
    assert osculate("resample", "in.nii", "out.nii", "--spacing", new) == []
    out = nib.load("out.nii")
    assert out.shape[0] == wanted
    assert out.affine[0, 3] == pytest.approx((new - old) / 2, abs=1e-4)


@pytest.mark.parametrize(
    ("shape", "fields", "method"),
    [
        ((), {"intent_code": 5}, "linear"),
        ((), {"descrip": "SPM{T_[20.0]} - contrast 1"}, "hermite3"),
        ((), {"descrip": "SPM contrast - 1: faces"}, "linear"),
        ((), {}, "label"),
        ((1, 6), {"intent_code": 1005}, "linear"),
        ((3,), {"intent_code": 1007}, "linear"),
        ((1, 3), {"intent_code": 1007}, "linear"),
    ],
)
def test_outside_labels_statistics_and_vectors_is_zero(shape, fields, method):
    nifti("in.nii", np.full((4, 4, 4, *shape), -7, "f4"), **fields)
    nifti("large.nii", np.zeros((12, 12, 12), "u1"), origin=-4)
    assert osculate("resample", "in.nii", "out.nii", "--like", "large.nii", "--method", method) == []
    out = nib.load("out.nii").get_fdata()
    assert (out[4:8, 4:8, 4:8] == -7).all()
    assert (out != 0).sum() == 64 * np.prod(shape)


def test_a_minimum_that_is_unlike_the_border_is_warned_of():
    nifti("large.nii", np.zeros((24, 24, 24), "u1"), origin=-8)
    z_map = np.zeros((8, 8, 8), "f4")
    z_map[3, 3, 3:5] = -7, 6
    nifti("z.nii", z_map)
    (warning,) = osculate("resample", "z.nii", "out.nii", "--like", "large.nii")
    assert "minimum, -7," in warning
    assert osculate("resample", "z.nii", "out.nii", "--like", "large.nii", "--fill", 0) == []
    ct = np.full((8, 8, 8), -1000, "i2")
    ct[3, 3, 3:5] = -1024, 900
    nifti("ct.nii", ct)
    assert osculate("resample", "ct.nii", "out.nii", "--like", "large.nii") == []
    assert load("out.nii")[0, 0, 0] == -1024
    nifti("box.nii", np.ones((8, 8, 8), "u1"))
    assert "minimum, 1," in osculate("resample", "box.nii", "out.nii", "--like", "large.nii", "--method", "nearest")[0]


def test_outside_a_nrrd_of_tensors_is_zero():
    listed_nrrd("dti.nrrd", np.full((6, 4, 4, 4), -7, "f4"), "3D-symmetric-matrix", {})
    assert osculate("resample", "dti.nrrd", "out.nrrd", "--crop", "-1:4,:,:") == []
    assert nrrd.read("out.nrrd")[0][:, :2, 0, 0].tolist() == [[0, -7]] * 6


def test_a_header_that_gives_no_spacing_gives_no_millimetres():
    nib.save(nib.Nifti1Image(np.zeros((3, 4, 5), "u1"), None), "in.nii")
    Path("in.mha").write_text("NDims = 2\nDimSize = 2 2\nElementType = MET_UCHAR\nElementDataFile = LOCAL\nabcd")
    for source in ["in.nii", "in.mha"]:
        osculate("convert", source, "out.ome.tif")
        assert info("out.ome.tif")["geometry"] == "none"


def test_the_time_step_of_itks_nrrd_series_reaches_nifti():
    series = sitk.GetImageFromArray(np.zeros((2, 3, 4, 5), "i2"), isVector=False)
    series.SetSpacing((1, 1, 1, 2.5))
    sitk.WriteImage(series, "in.nrrd")
    osculate("convert", "in.nrrd", "out.nii")
    assert nib.load("out.nii").header.get_zooms()[3] == 2.5


@pytest.mark.parametrize("extension", ["nii", "nrrd", "mha"])
def test_a_file_that_says_labels_is_not_blended_unless_asked(extension):
    labels = np.zeros((6, 6, 6), "u1")
    labels[2:4, 2:4, 2:4] = 40
    nifti("atlas.nii", labels, intent_code=1002)
    assert osculate("convert", "atlas.nii", f"copy.{extension}") == []
    assert osculate("resample", f"copy.{extension}", "out.npy", "--scale", 3) == []
    assert np.unique(np.load("out.npy")).tolist() == [0, 40]
    (warning,) = osculate("resample", f"copy.{extension}", "out.npy", "--scale", 3, "--method", "hermite3")
    assert "blends" in warning
    assert len(np.unique(np.load("out.npy"))) > 2
    assert "mean blends" in osculate("slice", f"copy.{extension}", "out.npy", "--plane", "axial", "--slab", 4)[0]


def test_segments_keep_their_names_colours_and_layers():
    layers = np.zeros((2, 6, 6, 6), "u1")
    layers[0, 1:4, 1:4, 1:4] = 1
    layers[1, 2:5, 2:5, 2:5] = 4
    keys = {"Segment0_Name": "liver", "Segment0_LabelValue": "1", "Segment0_Layer": "0", "Segment0_Color": "1 0.5 0"}
    keys |= {"Segment1_Name": "tumour", "Segment1_LabelValue": "4", "Segment1_Layer": "1", "Segment1_ID": "t"}
    listed_nrrd("in.seg.nrrd", layers, "list", keys | {"Segment1_Extent": "2 4 2 4 2 4"})
    assert osculate("resample", "in.seg.nrrd", "out.seg.nrrd", "--scale", 2) == []
    out, header = nrrd.read("out.seg.nrrd")
    assert {key: header[key] for key in keys} == keys
    assert header["kinds"][0] == "list"
    assert header["Segment1_Extent"] == "0 11 0 11 0 11"
    assert [np.unique(layer).tolist() for layer in out] == [[0, 1], [0, 4]]
    (warning,) = osculate("convert", "in.seg.nrrd", "out.nii")
    assert "segments' names" in warning


def test_diffusion_gradients_are_kept_or_their_loss_is_told():
    series = np.ones((4, 5, 5, 5), "f4")
    keys = {"modality": "DWMRI", "DWMRI_b-value": "1000"} | {f"DWMRI_gradient_{i:04}": f"{i} 0 1" for i in range(4)}
    frame = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    listed_nrrd("dwi.nrrd", series, "list", keys | {"measurement frame": frame}, "right-anterior-superior")
    assert osculate("resample", "dwi.nrrd", "out.nrrd", "--orient", "ASL") == []
    header = nrrd.read_header("out.nrrd")
    assert {key: header[key] for key in keys} == keys
    assert header["space"] == "left-posterior-superior"
    np.testing.assert_array_equal(header["measurement frame"], frame * [-1, -1, 1])
    assert "gradients" in osculate("convert", "dwi.nrrd", "out.nii")[0]
    np.savetxt("shift.txt", SHIFT)
    assert "gradients" in osculate("resample", "dwi.nrrd", "out.nrrd", "--transform", "shift.txt")[0]

    nifti("dwi.nii.gz", series.T)
    np.savetxt("dwi.bvec", np.eye(4)[1:])
    assert osculate("resample", "dwi.nii.gz", "out.nii", "--scale", 2) == []
    assert ".bvec" in osculate("resample", "dwi.nii.gz", "out.nii", "--orient", "LPS")[0]
    Path("dwi.bvec").rename("bvecs")
    assert ".bvec" in osculate("resample", "dwi.nii.gz", "out.nii", "--reorient", "LPS")[0]


def test_nifti_keeps_its_description_and_its_axes_of_encoding():
    frequency_y_phase_x_slices_z = 2 | 1 << 2 | 3 << 4
    fields = {"descrip": "TE=30", "dim_info": frequency_y_phase_x_slices_z, "slice_code": 3, "slice_duration": 0.5}
    nifti("in.nii", np.ones((4, 5, 6), "i2"), **fields)
    for options, axes, order in [
        (["--scale", "2,2,1"], (1, 0, 2), 3),
        (["--scale", "2"], (1, 0, 2), 0),
        (["--orient", "SRA"], (2, 1, 0), 3),
        (["--orient", "RAI"], (1, 0, 2), 0),
    ]:
        assert osculate("resample", "in.nii", "out.nii", *options) == []
        header = nib.load("out.nii").header
        assert (header["descrip"], header.get_dim_info(), header["slice_code"]) == (b"TE=30", axes, order), options


def test_a_registered_image_takes_its_targets_form_codes():
    nifti("native.nii", np.ones((4, 4, 4), "f4"), code=1)
    nifti("mni.nii", np.ones((4, 4, 4), "f4"), code=4)
    np.savetxt("shift.txt", SHIFT)
    for source, like, wanted in [
        ("native", ["--like", "mni.nii"], 4),
        ("mni", ["--like", "native.nii"], 1),
        ("mni", [], 2),
    ]:
        assert osculate("resample", f"{source}.nii", "out.nii", *like, "--transform", "shift.txt") == []
        header = nib.load("out.nii").header
        assert (header["qform_code"], header["sform_code"]) == (wanted, wanted)
    (warning,) = osculate("resample", "native.nii", "out.nii", "--like", "mni.nii")
    assert "frames of reference" in warning


@pytest.mark.parametrize("extension", ["nii", "nrrd", "mha"])
def test_vectors_in_ras_mean_the_same_in_any_format(extension):
    nifti("field.nii", np.zeros((4, 4, 4, 1, 3), "f4") + np.float32([2, 3, 1]), intent_code=1006)
    assert osculate("convert", "field.nii", f"copy.{extension}") == []
    assert sitk.ReadImage(f"copy.{extension}")[1, 1, 1] == sitk.ReadImage("field.nii")[1, 1, 1] == (-2, -3, 1)


def test_each_programs_field_moves_the_image_its_own_way_or_is_refused():
    ras = np.moveaxis(np.indices((9, 9, 9)), 0, -1).astype("f4")
    step = np.zeros_like(ras) + np.float32([2, 3, 1])
    nifti("ramp.nii", ras @ np.float32([1, 10, 100]))
    for name, vectors, fields in [
        ("itk", step * np.float32([-1, -1, 1]), {"intent_code": 1007}),
        ("standard", step, {"intent_code": 1006}),
        ("niftyreg-disp", step, {"intent_code": 1007, "intent_name": "NREG_TRANS", "intent_p1": 1}),
        ("niftyreg-def", ras + step, {"intent_code": 1007, "intent_name": "NREG_TRANS", "intent_p1": 0}),
        ("spm", ras + step, {"intent_code": 1007, "intent_name": "Mapping"}),
        ("spm-segment", ras + step, {"descrip": "Deformation"}),
        ("spm-inverse", ras + step, {"descrip": "Inverse Deformation"}),
    ]:
        nifti(f"{name}.nii", vectors[:, :, :, None], **fields)
    in_ras = ("right-anterior-superior", (1, 1, 1))
    listed_nrrd("ras.nrrd", np.moveaxis(step, -1, 0), "vector", {}, *in_ras)
    swapped = {"measurement frame": np.eye(3)[[1, 0, 2]]}
    listed_nrrd("measured.nrrd", np.moveaxis(step[..., [1, 0, 2]], -1, 0), "vector", swapped, *in_ras)
    for field in [
        "itk.nii",
        "standard.nii",
        "niftyreg-disp.nii",
        "niftyreg-def.nii",
        "spm.nii",
        "spm-segment.nii",
        "spm-inverse.nii",
        "ras.nrrd",
        "measured.nrrd",
    ]:
        osculate("resample", "ramp.nii", "out.npy", "--transform", field, "--method", "linear")
        assert np.load("out.npy")[4, 4, 4] == pytest.approx(444 + 132), field

    listed_nrrd("forward.nrrd", np.moveaxis(step, -1, 0), "vector", {"displacement field type": "modeling"})
    assert "modeling" in refusal("resample", "ramp.nii", "out.npy", "--transform", "forward.nrrd")
    nifti("spline.nii", step[:, :, :, None], intent_code=1007, intent_name="NREG_TRANS", intent_p1=2)
    assert "coefficients" in refusal("resample", "ramp.nii", "out.npy", "--transform", "spline.nii")
    nifti("dartel.nii", step[:, :, :, None], descrip="Flow Field")
    assert "velocities" in refusal("resample", "ramp.nii", "out.npy", "--transform", "dartel.nii")
    sitk.WriteTransform(sitk.DisplacementFieldTransform(sitk.ReadImage("itk.nii", sitk.sitkVectorFloat64)), "field.tfm")
    Path("slicer.tfm").write_text(Path("field.tfm").read_text().replace("Displacement", "InverseDisplacement"))
    assert "modeling" in refusal("resample", "ramp.nii", "out.npy", "--transform", "slicer.tfm")
    np.savetxt("mrtrix.txt", SHIFT, header="command_history: mrregister a.mif b.mif -rigid mrtrix.txt")
    assert "RAS" in refusal("resample", "ramp.nii", "out.npy", "--transform", "mrtrix.txt")


@pytest.mark.parametrize(("centering", "first"), [("cell", [11, 18.5, 32]), ("node", [10, 20, 30])])
def test_nrrd_axis_mins_and_negative_spacings_place_the_grid(centering, first):
    header = {"spacings": [2.0, -3, 4], "axis mins": [10.0, 20, 30], "centerings": [centering] * 3}
    nrrd.write("old.nrrd", np.zeros((3, 4, 5), "u1"), header)
    affine = np.array(info("old.nrrd")["affine"])
    np.testing.assert_allclose(affine[:3], np.c_[np.diag([2, -3, 4]), first])


def test_a_detached_header_over_a_gzipped_nifti():
    volume = np.arange(60, dtype="i2").reshape(3, 4, 5)
    nifti("data.nii.gz", volume)
    fields = "type: short\ndimension: 3\nsizes: 3 4 5\nendian: little\nencoding: gzip\ndata file: data.nii.gz"
    for skip in (-1, 352):
        Path("in.nhdr").write_text(f"NRRD0004\nbyte skip: {skip}\n{fields}\n")
        np.testing.assert_array_equal(load("in.nhdr"), volume.T)


@pytest.mark.parametrize("extension", ["mgh", "mgz"])
@pytest.mark.parametrize(
    ("dtype", "shape"), [("u1", (3, 4, 5)), ("i2", (3, 4, 5, 2)), ("i4", (4, 4, 1)), ("f4", (5, 4, 3))]
)
def test_mgh_both_ways(extension, dtype, shape):
    volume = np.random.default_rng(0).integers(0, 200, shape).astype(dtype)
    ras = np.array([[0.2, -0.6, -2, -31.5], [0.4, -0.3, 2, 40.25], [0.4, 0.6, -1, 110], [0, 0, 0, 1]])
    theirs = nib.MGHImage(volume, ras)
    theirs.header["tr"] = 2500
    nib.save(theirs, f"theirs.{extension}")
    assert osculate("convert", f"theirs.{extension}", "ours.nii") == []
    assert osculate("convert", "ours.nii", f"ours.{extension}") == []
    for name, step in [("ours.nii", 2.5), (f"ours.{extension}", 2500)]:
        ours = nib.load(name)
        np.testing.assert_array_equal(ours.dataobj, volume)
        np.testing.assert_allclose(ours.affine, ras, atol=1e-4)
        assert ours.header.get_zooms()[3:] == (step,) * (len(shape) - 3)


@pytest.mark.parametrize("output", ["out.nii.gz", "series/"])
@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_command_leaves_nothing(output, interruption):
    np.save("in.npy", np.random.default_rng(0).integers(0, 4000, (4000, 64, 64), dtype="i2"))
    folder = Path("outputs")
    folder.mkdir()
    command = [BINARY, "convert", "in.npy", f"outputs/{output}", "--threads", "1"]
    with subprocess.Popen(command, preexec_fn=lambda: signal.signal(interruption, signal.SIG_DFL)) as process:
        while process.poll() is None and not any(folder.iterdir()):
            time.sleep(0.001)
        process.send_signal(interruption)
    # On a busy machine the command may have been the quicker.
    assert [path.name for path in folder.iterdir()] in ([], [output.rstrip("/")])
    assert process.returncode in (-interruption, 0)


def test_a_batch_names_the_file_that_lacks_a_frame():
    nifti("series.nii", np.ones((4, 4, 4, 3), "u1"))
    nifti("still.nii", np.ones((4, 4, 4), "u1"))
    assert "still.nii: frame 2" in refusal("convert", "still.nii", "series.nii", "--out-dir", "out", "--frame", 2)
    assert nib.load("out/series.nii").shape == (4, 4, 4)
