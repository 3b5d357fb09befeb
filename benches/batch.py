"""Times one command on 20 scans beside a shell loop of single commands, and its peak memory at five times as many.

    python benches/batch.py SCAN.nii.gz

The scans are links to the one given. It needs GNU time.
"""

import argparse
import filecmp
import shutil
import subprocess
import tempfile
from pathlib import Path

from harness import Contender, command, machine, print_table, race, run_measured

FILES = 20
MORE_FILES = 100
MIB = 2**20
SECONDS_A_JOB = 3

# The command, its flags, and the outputs' extension.
JOBS = [
    ("resample", "--spacing 1", "nii.gz"),
    ("resample", "--size 256 --spacing 1 --orient LIA", "nii.gz"),
    ("convert", "", "nii"),
    ("slice", "--plane axial", "png"),
]


def compare(binary: Path, scans: list[Path], verb: str, flags: str, extension: str) -> list[str]:
    """A row of the table. The batch must write the very bytes that the loop does."""
    looped = scans[0].parent / "looped"
    batched = scans[0].parent / "batched"
    looped.mkdir()
    names = [scan.name.replace("nii.gz", extension) for scan in scans[:FILES]]
    script = f'for scan; do "$0" {verb} -q "$scan" {looped}/"$(basename "$scan" nii.gz)"{extension} {flags}; done'
    loop: list[str | Path] = ["sh", "-ec", script, binary, *scans[:FILES]]

    def batch(count: int) -> list[str | Path]:
        return [binary, verb, "-q", *scans[:count], "--out-dir", batched, "--format", extension, *flags.split()]

    def contender(name: str, line: list[str | Path]) -> Contender:
        return Contender(name, lambda _: subprocess.run(line, check=False), lambda _, done: done.check_returncode())

    loop_seconds, batch_seconds = race([contender("loop", loop), contender("batch", batch(FILES))], SECONDS_A_JOB)
    if filecmp.cmpfiles(looped, batched, names, shallow=False)[0] != names:
        raise AssertionError(f"{verb} {flags} gives other files in a batch")
    peaks = [run_measured(batch(count), batched / names[0])[1] for count in (1, FILES, MORE_FILES)]
    shutil.rmtree(looped)
    shutil.rmtree(batched)
    return [
        f"`{verb} {flags}`".replace(" `", "`") + f" to `.{extension}`",
        f"{batch_seconds:.2f}",
        f"{loop_seconds:.2f}",
        f"{loop_seconds / batch_seconds:.2f}×",
        ", ".join(f"{peak / MIB:.0f}" for peak in peaks),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scan", type=Path)
    scan = parser.parse_args().scan.resolve()
    binary = command()
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        scans = [Path(folder) / f"{number:03}.nii.gz" for number in range(MORE_FILES)]
        for link in scans:
            link.symlink_to(scan)
        rows = [compare(binary, scans, *job) for job in JOBS]
    print_table(["Job", "Seconds", "The loop's", "Ratio", f"Peak MiB for 1, {FILES} and {MORE_FILES} files"], rows)


if __name__ == "__main__":
    main()
