"""Resamples from Zarr to Zarr on two worker processes, a volume four times as large as their joint memory limit.

It runs once undisturbed and once with a worker killed half-way. It fails unless both give the same voxels, and those
match the in-memory result. That last check needs 9 GiB of memory. It needs Linux, and 12 GiB of scratch space.
"""

import os
import signal
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import dask.array as da
import numpy as np
import zarr
from distributed import Client, LocalCluster
from harness import machine, print_table

import osculate
import osculate.dask

MIB = 2**20
WORKER_MEMORY = 512 * MIB
SHAPE, CHUNK = (1024, 1024, 1024), 128
# Finer along z and coarser across it, so that both the interpolation and the filter against aliasing need halos.
SCALE = (1.5, 0.75, 0.75)


@dataclass
class Run:
    seconds: float
    # The most resident bytes of any worker that was alive at the end.
    peak: int
    workers_lost: int
    # The share of the output's chunks that had been written when a worker was killed.
    killed_at: float | None


def start_cluster() -> LocalCluster:
    return LocalCluster(
        n_workers=2, threads_per_worker=1, memory_limit=WORKER_MEMORY, host="127.0.0.1", dashboard_address=None
    )


def write_noise(path: Path, shape: tuple[int, ...], chunk: int) -> None:
    """White noise from 0 to 1, on which any seam shows."""
    array = zarr.create_array(path, shape=shape, chunks=(chunk,) * 3, dtype="float32", compressors=None)
    random = np.random.default_rng(0)
    for index in np.ndindex(array.cdata_shape):
        array.blocks[index] = random.random(array.chunks, np.float32)


def resample(client: Client, source: Path, target: Path, kill: bool) -> Run:
    workers = set(client.run(os.getpid).values())
    started, killed_at = time.perf_counter(), None
    lazy = osculate.dask.resample(da.from_zarr(source), scale=SCALE)
    job = client.compute(lazy.to_zarr(target, compute=False, compressors=None))
    while kill and killed_at is None and not job.done():
        share = sum(len(files) for _, _, files in os.walk(target / "c")) / lazy.npartitions
        if share >= 0.5:
            os.kill(min(workers), signal.SIGKILL)
            killed_at = share
        time.sleep(0.02 + (time.perf_counter() - started) / 200)
    job.result(timeout=3600)
    seconds = time.perf_counter() - started
    client.wait_for_workers(2, timeout=120)
    alive = set(client.run(os.getpid).values())
    return Run(seconds, max(map(peak_memory, alive)), len(workers - alive), killed_at)


def peak_memory(process: int) -> int:
    return 1024 * int(Path(f"/proc/{process}/status").read_text().split("VmHWM:")[1].split()[0])


def main() -> int:
    print(machine("dask", "zarr"))
    with tempfile.TemporaryDirectory() as name:
        source, calm, disturbed = (Path(name) / file for file in ["in.zarr", "calm.zarr", "disturbed.zarr"])
        write_noise(source, SHAPE, CHUNK)
        runs = []
        for target in (calm, disturbed):
            with start_cluster() as cluster, Client(cluster) as client:
                runs.append(resample(client, source, target, kill=target == disturbed))

        # The yardstick is the same job, store to store, in one process with all the memory that it wants.
        started = time.perf_counter()
        volume = np.asarray(zarr.open_array(source)[...])
        wanted, size = osculate.resample(volume, scale=SCALE), volume.nbytes
        del volume
        first, second = zarr.open_array(calm), zarr.open_array(disturbed)
        zarr.create_array(source, data=wanted, chunks=first.chunks, compressors=None, overwrite=True)
        alone = time.perf_counter() - started

        errors, same = [], True
        for start in range(0, len(wanted), first.chunks[0]):
            slab = slice(start, start + first.chunks[0])
            found = np.asarray(first[slab])
            errors.append(np.abs(found - wanted[slab]).max())
            same &= np.array_equal(found, second[slab])

    print(f"{size / MIB:.0f} MiB in, {wanted.nbytes / MIB:.0f} MiB out, two workers of {WORKER_MEMORY / MIB:.0f} MiB")
    print(f"One process, in memory: {alone:.0f} s. Largest difference from it: {np.max(errors):.1e}")
    print(f"The two runs are {'identical' if same else 'DIFFERENT'}")
    rows = [
        [
            "undisturbed" if run.killed_at is None else f"a worker killed at {run.killed_at:.0%}",
            f"{run.seconds:.0f}",
            f"{run.seconds / alone:.1f}",
            f"{run.peak / MIB:.0f}",
            str(run.workers_lost),
        ]
        for run in runs
    ]
    print_table(["run", "seconds", "times one process", "peak MiB of a worker", "workers lost"], rows)
    return int(not (same and np.max(errors) <= 2e-5 and [run.workers_lost for run in runs] == [0, 1]))


if __name__ == "__main__":
    sys.exit(main())
