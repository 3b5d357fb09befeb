"""What goes in and comes out: layouts, types, `out`, and copies."""

import tracemalloc

import numpy as np
import pytest
from support import assert_matches, noise

import osculate

DATA = noise((9, 10, 11), "i2")


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"x" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "arrange",
    [
        np.asfortranarray,
        lambda array: np.repeat(array, 2, axis=1)[:, ::2],
        lambda array: array[::-1].copy()[::-1],
        lambda array: array.astype(">i2"),
        lambda array: array.astype(array.dtype.newbyteorder("<")),
        read_only,
        unaligned,
        np.ma.array,
    ],
)
def test_any_layout_gives_the_same(arrange):
    wanted, array = osculate.resample(DATA, scale=1.5), arrange(DATA)
    found = osculate.resample(array, scale=1.5)
    assert found.dtype == wanted.dtype and np.array_equal(found, wanted) and np.array_equal(array, DATA)
    points = np.array([[1, 2, 3], [4, 5, 6]], "i2")
    assert osculate.Spline(array, "linear").sample(arrange(points)).tolist() == [DATA[3, 2, 1], DATA[6, 5, 4]]


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"])
def test_types_are_kept_rounded_and_saturated(dtype):
    data = noise((12, 13), np.dtype(dtype).type)
    exact = osculate.resample(data.astype(float), scale=2.5, backend="reference")
    if data.dtype.kind != "f":
        exact = np.rint(exact).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    found = osculate.resample(data, scale=2.5)
    assert_matches(found, exact.astype(dtype), data, share=1e-3 if dtype == "f2" else 2e-5)
    assert np.mean(found == exact) > 0.99 or data.dtype.kind == "f"


def test_wide_labels_are_exact_or_refused():
    labels = np.array([[3, 2**52 + 1], [-(2**40) - 1, 0]])
    for method in ("nearest", "label"):
        assert np.array_equal(osculate.resample(labels, scale=2, method=method), labels.repeat(2, 0).repeat(2, 1))
    with pytest.raises(ValueError, match=r"2\*\*53"):
        osculate.resample(labels * 4, scale=2)


def test_masks_stay_masks():
    mask = noise((9, 10, 11), bool)
    level = osculate.resample(mask.astype("f4"), scale=2)
    # Pillow's one-bit pictures have 255 in the bytes of their trues.
    for array in (mask, (mask * np.uint8(255)).view(bool)):
        found = osculate.resample(array, scale=2)
        assert found.view("u1").max() == 1
        assert_matches(found, level > 0.5, mask, where=np.abs(level - 0.5) > 1e-4)


def test_dtype_takes_numpys_types_and_the_commands_names():
    for dtype, wanted in [
        (np.float32, "float32"),
        ("uint8", "uint8"),
        ("u8", "uint8"),
        ("f64", "float64"),
        (int, "int64"),
    ]:
        assert osculate.resample(DATA, scale=2, dtype=dtype).dtype == wanted


def test_contiguous_arrays_are_not_copied(tmp_path):
    data, out = noise((64, 128, 128)), np.empty((64, 128, 256), "f4")
    osculate.write(data, tmp_path / "data.nii")
    tracemalloc.start()
    try:
        assert osculate.resample(data, size=out.shape, out=out) is out
        osculate.Spline(data).slice(normal=(1, 2, 3), size=(8, 8))
        osculate.write(osculate.read(tmp_path / "data.nii"), tmp_path / "again.nii")
        assert tracemalloc.get_traced_memory()[1] < data.nbytes / 20
        osculate.resample(data, size=out.shape)
        assert out.nbytes <= tracemalloc.get_traced_memory()[1] < 1.05 * out.nbytes
    finally:
        tracemalloc.stop()
    assert osculate.Image(data).array is data


def test_a_spline_shares_the_array_until_refresh():
    for data in (noise((20, 20, 20)), noise((20, 20, 20)).T):
        spline, point = osculate.Spline(osculate.Image(data)), [[9.5, 9.2, 9.7], [-9, 0, 0]]
        before = spline.sample(point)
        data += 1000
        spline.refresh()
        assert np.allclose(spline.sample(point), before + 1000, atol=0.02)


def test_an_image_is_read_afresh_by_each_call():
    image = osculate.Image(noise((8, 8)))
    osculate.resample(image, scale=2, clamp=True)
    image.array += 1000
    assert osculate.resample(image, scale=2, clamp=True).array.min() > 900


def test_out_of_any_layout_is_filled():
    wanted = osculate.resample(DATA, scale=2)
    for out in [
        np.full(wanted.shape, 77, "i2"),
        np.empty(wanted.shape, "i2", order="F"),
        np.empty(wanted.shape, ">i2"),
    ]:
        assert osculate.resample(DATA, scale=2, out=out) is out and np.array_equal(out, wanted)
    spline, out = osculate.Spline(DATA), np.full((40, 30), 77, "i2")
    assert spline.slice(normal=(1, 2, 3), size=(30, 40), out=out).array is out
    assert np.array_equal(out, spline.slice(normal=(1, 2, 3), size=(30, 40)).array)


def test_out_may_be_the_input():
    image, shift = osculate.Image(noise((70, 300, 70))), np.eye(4)
    shift[:3, 3] = -3.3
    wanted = osculate.resample(image, transform=shift).array
    osculate.resample(image, transform=shift, out=image.array)
    assert np.array_equal(image.array, wanted)


@pytest.mark.parametrize(
    "out", [np.zeros((18, 22, 20), "i2"), np.zeros((18, 20, 22), "u2"), read_only(np.zeros((18, 20, 22), "i2")), [0]]
)
def test_a_wrong_out_is_refused_untouched(out):
    with pytest.raises(ValueError, match="out"):
        osculate.resample(DATA, scale=2, out=out)
    assert not np.any(out)


def test_a_bare_array_follows_its_own_axes():
    wanted = osculate.resample(osculate.Image(DATA), scale=(3, 1, 2)).array
    assert wanted.shape == (18, 10, 33)
    assert np.array_equal(osculate.resample(DATA, scale=(2, 1, 3)), wanted)
    assert np.array_equal(osculate.resample(DATA, size=np.array(wanted.shape)), wanted)
    assert np.array_equal(osculate.resample(DATA, crop=[(1, 3), (0, 9), (4, 8)]), DATA[1:3, :9, 4:8])
    pair = np.stack([DATA, DATA])
    assert np.array_equal(osculate.resample(pair, scale=(1, 2, 1, 3))[1], wanted)
    assert np.array_equal(osculate.resample(np.moveaxis(pair, 0, -1), scale=(2, 1, 3, 1))[..., 1], wanted)
    out = np.empty((2, *wanted.shape), "i2")
    assert np.array_equal(osculate.resample(pair, scale=(2, 1, 3), axes="czyx", out=out)[1], wanted)
    assert np.array_equal(osculate.resample(pair, scale=(2, 1, 3), axes="czyx"), out)
    for scale in [(2, 2), (2, 2, 2, 2)]:
        with pytest.raises(ValueError, match="scale"):
            osculate.resample(pair, scale=scale)
