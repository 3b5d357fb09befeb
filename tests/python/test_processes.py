"""Threads, signals and forks. What could hang runs in a process of its own, with a time limit."""

import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import noise

import osculate

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has neither fork nor SIGINT")

PRELUDE = """
import multiprocessing, os, signal, sys, threading, time
import numpy as np, osculate
data = np.random.default_rng(0).random((64, 64, 64), dtype="f4")
"""


def run(script):
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(script)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_ctrl_c_stops_a_job_that_has_released_the_gil(backend):
    # The thread that interrupts the job needs the GIL. A job that ran to its end would leave no NaN.
    script = f"""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        spline = osculate.Spline(data[:16, :16, :16], backend={backend!r}, threads=2, memory="1M")
        before, out = spline.slice(normal=(1, 2, 3)).array, np.full((8000, 2000), np.nan, "f4")
        threading.Timer(0.5, os.kill, (os.getpid(), {signal.SIGINT.value})).start()
        try:
            spline.slice(normal=(1, 2, 3), size=(2000, 8000), spacing=0.004, slab=16, step=0.1, out=out)
        except KeyboardInterrupt:
            print(np.isnan(out).any(), np.array_equal(spline.slice(normal=(1, 2, 3)).array, before))
    """
    assert run(script) == ["True", "True"]


def test_threads_share_a_spline():
    spline, normals = osculate.Spline(noise((60, 60, 60)), memory="2M"), noise((24, 3))
    with ThreadPoolExecutor(4) as pool:
        cuts = list(pool.map(lambda normal: spline.slice(normal=normal).array, normals))
    assert all(
        np.array_equal(cut, spline.slice(normal=normal).array) for cut, normal in zip(cuts, normals, strict=True)
    )


def test_forked_workers_after_the_parent_has_worked():
    script = """
        spline = osculate.Spline(data, threads=4)
        def work(turn):
            finer = osculate.resample(data, scale=1.5, threads=4)
            return finer.tobytes() + spline.slice(normal=(1, 2, turn)).array.tobytes()
        first = work(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map_async(work, range(4)).get(60) == [first, *map(work, range(1, 4))])
    """
    assert run(script) == ["True"]


def test_forks_while_another_thread_is_working(backend):
    script = f"""
        # The budget is small, so that bricks are being built whenever a fork comes.
        spline, stop = osculate.Spline(data[:40, :40, :40], backend={backend!r}, memory="1M"), threading.Event()
        def cut():
            return spline.slice(normal=(1, 2, 3), size=(50, 50)).array
        def churn():
            while not stop.is_set():
                cut()
        wanted = cut()
        threading.Thread(target=churn).start()
        for _ in range(10):
            time.sleep(0.003)
            if (child := os.fork()) == 0:
                signal.alarm(10)
                try:
                    os._exit(0 if np.array_equal(cut(), wanted) else 1)
                except OSError as error:
                    os._exit(2 if "forked" in str(error) else 3)
            print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        stop.set()
    """
    assert run(script) == ["2" if backend == "gpu" else "0"] * 10


def test_a_forked_child_of_a_gpu_user_uses_the_cpu_and_exits(gpu):
    script = """
        spline = osculate.Spline(data, backend="gpu")
        wanted = spline.slice(normal=(1, 2, 3)).array
        if (child := os.fork()) == 0:
            signal.alarm(30)
            try:
                osculate.resample(data, scale=2, backend="gpu")
            except OSError as error:
                print("forked" in str(error))
            del spline
            print(np.allclose(osculate.Spline(data).slice(normal=(1, 2, 3)).array, wanted, atol=2e-5))
            sys.exit()
        print(os.waitpid(child, 0)[1], np.array_equal(spline.slice(normal=(1, 2, 3)).array, wanted))
    """
    assert run(script) == ["True", "True", "0", "True"]


def test_numpy_is_all_that_is_imported():
    script = """
        osculate.ndimage.rotate(data, 30)
        osculate.resample(data, like=osculate.Image(data), transform=[])
        osculate.nnunet.resample
        print(*{"scipy", "dask", "nibabel", "SimpleITK", "torch"} & set(sys.modules))
    """
    assert run(script) == []
