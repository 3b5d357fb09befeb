"""What the benchmarks share: fair timing, peak memory, and a test field whose values are known everywhere."""

import importlib.metadata
import os
import platform
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
ROOT = Path(__file__).resolve().parent.parent
CORES = len(os.sched_getaffinity(0))
AMPLITUDE = 1000.0
# The error allowed, as a share of the amplitude. Two methods are off by more by design.
SLACK, WIDER_SLACK = 0.025, {"nearest": 0.15, "linear-antialiasing": 0.05}


@dataclass
class Contender:
    """One way to do a job. `run` takes the number of the round, and `check` fails if that round's result is wrong."""

    name: str
    run: Callable[[int], Any]
    check: Callable[[int, Any], None]


@dataclass
class Job:
    """A row of the speed table."""

    title: str
    target: float | None
    # Osculate with a method. The first peer is the one that the target is set against.
    ours: Callable[[str], Contender]
    peers: dict[str, Callable[[], Contender]]
    # Bytes that any resampler must read and write.
    traffic: tuple[float, float]
    method: str = "hermite3"
    # A short job is done so many times in a round.
    calls: int = 1


def race(contenders: Sequence[Contender], seconds: float) -> list[float]:
    """Each contender's median time in seconds. They take turns, after one round that is not timed."""
    times: list[list[float]] = [[] for _ in contenders]
    started = time.perf_counter()
    for turn in range(42):
        for contender, own in zip(contenders, times, strict=True):
            # The slowest peers take seconds, and three runs of those are enough.
            if len(own) >= 3 and sum(own) > seconds:
                continue
            # Thread pools spin for a while after a job, which would take a core from the next contender.
            time.sleep(0.01)
            before = time.perf_counter()
            result = contender.run(turn)
            if turn > 0:
                own.append(time.perf_counter() - before)
            contender.check(turn, result)
            del result
        if turn >= 7 and time.perf_counter() - started > seconds:
            break
    return [statistics.median(own) for own in times]


def field(x: Any, y: Any, z: Any) -> Array:
    """Smooth enough for every method to follow, yet a shift of half a voxel changes it by a tenth of its amplitude."""
    return np.asarray(AMPLITUDE / 2 * (np.sin(0.25 * x + 0.4) * np.cos(0.22 * z) + np.sin(0.23 * y + 0.1)))


def sampled(shape: Sequence[int], dtype: str) -> Array:
    """The field at the indexes of an array of shape (z, y, x) or (y, x)."""
    out = np.empty((1, *shape) if len(shape) == 2 else shape, dtype)
    y, x = np.ogrid[: shape[-2], : shape[-1]]
    for z, plane in enumerate(out):
        plane[...] = field(x, y, z) if out.dtype.kind == "f" else np.rint(field(x, y, z))
    return out.reshape(shape)


def check_field(name: str, result: Array, affine: Array, input_shape: Sequence[int]) -> None:
    """Compares scattered voxels with the field. `affine` maps output indexes (x, y, z, 1) to input indexes."""
    volume = result.reshape((1,) * (3 - result.ndim) + result.shape)
    index = np.random.default_rng(0).integers(0, volume.shape, (4000, 3))
    check_values(name, volume[tuple(index.T)], index[:, ::-1] @ affine[:3, :3].T + affine[:3, 3], input_shape)


def check_values(name: str, values: Array, positions: Array, input_shape: Sequence[int]) -> None:
    """Compares values with the field at their rows (x, y, z) of `positions`, away from the input's faces."""
    size = np.array(input_shape[::-1])
    inside = np.all((positions[:, : len(size)] > 10) & (positions[:, : len(size)] < size - 11), axis=1)
    error = np.abs(values[inside] - field(*positions[inside].T))
    if inside.sum() < 500 or not error.max() < WIDER_SLACK.get(name, SLACK) * AMPLITUDE:
        raise AssertionError(f"{name} is wrong: {inside.sum()} voxels checked, off by up to {error.max():.1f}")


def _status(key: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(key))


def peak_rise(work: Callable[[], object]) -> int:
    """Bytes by which this process's resident memory rises at the most during `work`. Linux only."""
    Path("/proc/self/clear_refs").write_text("5")
    before = _status("VmRSS")
    work()
    return _status("VmHWM") - before


def run_measured(command: Sequence[str | Path], output: Path) -> tuple[float, int]:
    """The seconds that a command takes to write `output`, and its peak resident bytes, by GNU time.

    They are those of a second run: in a virtual machine, the first use of a page can cost more than all else.
    """
    for _ in range(2):
        output.unlink(missing_ok=True)
        started = time.perf_counter()
        done = subprocess.run(["/usr/bin/time", "-f", "%M", *command], capture_output=True, text=True, check=False)
        if done.returncode != 0:
            raise RuntimeError(done.stderr)
    return time.perf_counter() - started, 1024 * int(done.stderr.split()[-1])


def bandwidth() -> tuple[float, float]:
    """Bytes a second that all cores together read from main memory, and write to it."""
    parts = np.array_split(np.ones(1 << 27, np.int32), CORES)

    def rate(work: Callable[[Array], object]) -> float:
        with ThreadPoolExecutor(CORES) as pool:
            contender = Contender("memory", lambda _: list(pool.map(work, parts)), lambda *_: None)
            return (1 << 29) / race([contender], 0.5)[0]

    return rate(np.max), rate(lambda part: part.view(np.uint8).fill(1))


def command() -> Path:
    """The `osculate` command: `OSCULATE_BIN`, or a release build that is made now."""
    if "OSCULATE_BIN" in os.environ:
        return Path(os.environ["OSCULATE_BIN"])
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    return ROOT / "target/release/osculate"


def machine(*packages: str) -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    model = next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.machine())
    versions = "".join(f"; {name} {importlib.metadata.version(name)}" for name in packages)
    return f"{model}, {CORES} cores{versions}"


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(row) + " |")
    print(flush=True)
