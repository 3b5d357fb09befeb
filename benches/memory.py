"""Peak memory and time of `osculate resample` at a usual size and at ten times that, beside a SimpleITK script.

It fails if a job takes more than its input, its output and 256 MiB. It needs GNU time and 3 GB of scratch space.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import peers
from harness import check_field, command, machine, print_table, run_measured, sampled
from scipy.spatial.transform import Rotation

import osculate

MIB = 2**20


def main() -> int:
    binary, table, passed = command(), [], True
    print(machine("SimpleITK"))
    with tempfile.TemporaryDirectory() as name:
        source, output, matrix, field = (Path(name) / file for file in ["in.nii", "out.nii", "turn.txt", "field.mha"])
        for depth in [100, 1000]:
            shape, turn, shift = (depth, 512, 512), np.eye(4), np.eye(4)
            osculate.write(osculate.Image(sampled(shape, "int16"), affine=np.eye(4)), source)
            middle = (np.array(shape[::-1]) - 1) / 2
            turn[:3, :3] = Rotation.from_euler("zyx", [0.4, 0.05, 0.04]).as_matrix()
            turn[:3, 3], shift[:3, 3] = middle - turn[:3, :3] @ middle, [1.5, -2.25, 0.75]
            np.savetxt(matrix, turn)
            vectors = np.broadcast_to(shift[:3, 3], (32, 32, 32, 3)).astype(np.float32)
            osculate.write(osculate.Image(vectors, affine=np.diag([17.0, 17.0, depth / 30, 1.0]), axes="zyxc"), field)
            cases: list[tuple[str, list[str | Path], np.ndarray]] = [
                ("finer", ["--spacing", "0.8"], np.eye(4)),
                ("coarser", ["--spacing", "2.5"], np.eye(4)),
                ("rotated", ["--transform", matrix], turn),
                ("rotated, hermite5", ["--transform", matrix, "--method", "hermite5"], turn),
                ("displacement field", ["--transform", field], shift),
            ]
            script = [sys.executable, "-c", peers.SIMPLEITK_SCRIPT, str(source), str(output), "0.8", "sitkLinear"]
            peer_seconds, peer_peak = run_measured(script, output)
            for title, flags, moved in cases:
                seconds, peak = run_measured([binary, "resample", source, output, *flags], output)
                result = osculate.read(output)
                check_field(title, result.array, moved @ result.affine, shape)
                extra = peak - 2 * int(np.prod(shape)) - result.array.nbytes
                passed &= extra <= 256 * MIB
                versus = (
                    f"{peak / peer_peak:.2f} of the memory, {seconds / peer_seconds:.2f} of the time"
                    if title == "finer"
                    else ""
                )
                table.append(
                    [title, f"512 × 512 × {depth}", f"{seconds:.2f}", f"{peak / MIB:.0f}", f"{extra / MIB:.0f}", versus]
                )
                del result
    table.sort(key=lambda row: row[0])
    print_table(
        ["job", "int16 input", "seconds", "peak MiB", "beyond input and output", "against SimpleITK's linear"], table
    )
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
