"""One of four jobs on int16 scans, and the CPU time that it costs this process once the device is open.

Run under a layer that counts calls to the Vulkan driver, it shows what the job asks of a card. If that layer also skips
the dispatches and the copies, the CPU time is the host's own share of the work.
"""

import argparse
import json
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from harness import Array, sampled
from scipy.spatial.transform import Rotation

import osculate

CT_SHAPE = (300, 512, 512)
CT_SPACING = (0.7, 0.7, 1.25)
CUBE_SHAPE = (256, 256, 256)
PLANES = 30
PLANE_SIDE = 1024

# The warm-up's volume is this many times smaller along each axis.
SMALLER = 16


@dataclass
class Job:
    input_bytes: int
    run: Callable[[str], object]


def scan(shape: tuple[int, int, int], stretch: int, smaller: int, spacing: tuple[float, ...]) -> osculate.Image:
    depth, height, width = (side // smaller for side in shape)
    return osculate.Image(sampled((stretch * depth, height, width), "int16"), affine=np.diag([*spacing, 1.0]))


def upscale(stretch: int, smaller: int) -> Job:
    ct = scan(CT_SHAPE, stretch, smaller, CT_SPACING)
    return Job(ct.array.nbytes, lambda backend: osculate.resample(ct, spacing=0.75, backend=backend))


def rotation(stretch: int, smaller: int) -> Job:
    cube = scan(CUBE_SHAPE, stretch, smaller, (1.0, 1.0, 1.0))
    middle = (np.array(cube.array.shape[::-1]) - 1) / 2
    turn = np.eye(4)
    turn[:3, :3] = Rotation.from_euler("zyx", [0.5, 0.6 / stretch, 0.3 / stretch]).as_matrix()
    turn[:3, 3] = middle - turn[:3, :3] @ middle
    return Job(cube.array.nbytes, lambda backend: osculate.resample(cube, transform=turn, backend=backend))


def warp(stretch: int, smaller: int) -> Job:
    cube = scan(CUBE_SHAPE, stretch, smaller, (1.0, 1.0, 1.0))
    vectors = np.empty((*cube.array.shape, 3), np.float32)
    indexes: tuple[Array, ...] = np.indices(cube.array.shape, sparse=True)
    for component, index in enumerate(indexes):
        vectors[..., (component + 1) % 3] = 4 * np.sin(index / 10)
    field = osculate.Image(vectors, affine=np.eye(4), axes="zyxc")
    return Job(
        cube.array.nbytes + vectors.nbytes, lambda backend: osculate.resample(cube, transform=field, backend=backend)
    )


def slices(stretch: int, smaller: int) -> Job:
    ct = scan(CT_SHAPE, stretch, smaller, CT_SPACING)
    normals = np.random.default_rng(0).normal(size=(PLANES, 3))
    side = PLANE_SIDE // smaller

    def cut_twice(backend: str) -> None:
        spline = osculate.Spline(ct, backend=backend)
        for normal in [*normals, *normals]:
            spline.slice(normal=normal, size=(side, side), spacing=CT_SPACING[0] / 2)

    return Job(ct.array.nbytes, cut_twice)


JOBS = {"upscale": upscale, "rotation": rotation, "warp": warp, "slices": slices}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=JOBS)
    parser.add_argument("backend", choices=["cpu", "gpu"])
    parser.add_argument("--stretch", type=int, default=1, help="makes the volume so many times as long")
    options = parser.parse_args()

    # This opens the device, and compiles the shaders.
    JOBS[options.job](1, SMALLER).run(options.backend)
    job = JOBS[options.job](options.stretch, 1)
    started = time.process_time()
    job.run(options.backend)
    print(json.dumps({"input_bytes": job.input_bytes, "cpu_seconds": round(time.process_time() - started, 3)}))


if __name__ == "__main__":
    main()
