"""Registers two scans with ANTsPy's SyN, and applies the result both with ANTs and with the command.

    pip install antspyx && python benches/registration.py FIXED MOVING [--keep DIR]

Both sides read the scans and the transforms from their files, interpolate linearly and write an f32 `.nii`. The time of
ANTs leaves out starting Python and importing it. It fails if a voxel differs by more than 1e-4 of the largest.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import ants
import numpy as np
from harness import Contender, command, machine, print_table, race

# As a share of the largest value.
TOLERANCE = 1e-4
# A point on the input's face is inside or outside by its rounding. This share of the voxels may be such.
MOST_ON_FACE = 1e-6
SECONDS_A_JOB = 3
AS_ANTS = ["--no-antialias", "--fill", "0", "--dtype", "f32"]


def register(fixed: Path, moving: Path, folder: Path) -> None:
    """Leaves a warp with its inverse and its affine in `folder`, and a second registration's as one HDF5 composite."""
    scans = [ants.image_read(str(path)) for path in (fixed, moving)]
    for name, is_composite in [("1Warp.nii.gz", False), ("Composite.h5", True)]:
        if not (folder / name).exists():
            ants.registration(*scans, "SyN", outprefix=f"{folder}/", write_composite_transform=is_composite)


def compare(binary: Path, source: Path, like: Path, chain: list[str], folder: Path) -> list[str]:
    """The figures of one row. `chain` names transforms in `folder` as the command does."""
    ours = folder / "ours.nii"
    theirs = folder / "theirs.nii"
    transforms = [word for link in chain for word in ("--transform", link)]

    def with_osculate(method: str) -> Contender:
        flags = [*transforms, "--method", method, *AS_ANTS]
        line: list[str | Path] = [binary, "resample", "-q", source, ours, "--like", like, *flags]
        return Contender(method, lambda _: subprocess.run(line, cwd=folder, check=True), lambda *_: None)

    def with_ants(_: int) -> None:
        files = [str(folder / link.removeprefix("inverse:")) for link in chain]
        inverted = [link.startswith("inverse:") for link in chain]
        moved = ants.apply_transforms(
            ants.image_read(str(like)), ants.image_read(str(source)), files, "linear", 0, inverted
        )
        ants.image_write(moved, str(theirs))

    contenders = [with_osculate("hermite3"), with_osculate("linear"), Contender("ANTs", with_ants, lambda *_: None)]
    hermite_seconds, seconds, ants_seconds = race(contenders, SECONDS_A_JOB)
    with_osculate("linear").run(0)
    found, wanted = (ants.image_read(str(path)).numpy() for path in (ours, theirs))
    errors = np.abs(found - wanted) / np.abs(wanted).max()
    on_face = (errors > TOLERANCE) & ((found == 0) | (wanted == 0))
    difference = errors[~on_face].max()
    if not difference < TOLERANCE or on_face.mean() > MOST_ON_FACE:
        raise AssertionError(
            f"{chain} differs by {difference:.1e}, and {on_face.sum()} voxels are outside for one side"
        )
    return [
        " × ".join(map(str, found.shape)),
        f"{difference:.0e}" + (f", but for {on_face.sum()} on a face" if on_face.any() else ""),
        f"{seconds:.2f}",
        f"{ants_seconds:.2f}",
        f"{ants_seconds / seconds:.1f}×",
        f"{ants_seconds / hermite_seconds:.1f}×",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("fixed", type=Path)
    parser.add_argument("moving", type=Path)
    parser.add_argument("--keep", type=Path, help="a folder that keeps the registration for the next run")
    arguments = parser.parse_args()
    fixed = arguments.fixed.resolve()
    moving = arguments.moving.resolve()
    binary = command().resolve()
    print(machine("antspyx"))
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        folder.mkdir(exist_ok=True)
        register(fixed, moving, folder)
        jobs = [
            ("A warp and its affine", moving, fixed, ["1Warp.nii.gz", "0GenericAffine.mat"]),
            ("The way back", fixed, moving, ["inverse:0GenericAffine.mat", "1InverseWarp.nii.gz"]),
            ("An `.h5` composite", moving, fixed, ["Composite.h5"]),
            ("The affine alone", moving, fixed, ["0GenericAffine.mat"]),
        ]
        rows = [[title, *compare(binary, source, like, chain, folder)] for title, source, like, chain in jobs]
    print_table(["Job", "Output", "Largest difference", "Seconds", "ANTs'", "Ratio", "With `hermite3`"], rows)


if __name__ == "__main__":
    main()
