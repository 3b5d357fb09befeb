"""Osculate beside its peers: they take turns in one process, on the same data and cores, and every result is checked.

    python benches/speed.py                 # the table with targets; it fails if one is missed
    python benches/speed.py --more          # also other types, methods, instruction sets and peers
    python benches/speed.py --rows AE

Row I needs the corpus, through OSCULATE_CORPUS.
"""

import argparse
import multiprocessing
import os
import sys
from pathlib import Path
from unittest import mock

import jobs
from harness import Contender, Job, bandwidth, machine, peak_rise, print_table, race


def with_avx2(job: Job) -> Contender:
    pinned = mock.patch.dict(os.environ, OSCULATE_SIMD="avx2")
    with pinned:
        contender = job.ours(job.method)
    return Contender("avx2", pinned(contender.run), contender.check)


def _peak(row: str, ours: bool) -> int:
    job = jobs.make(row, "float32")
    return peak_rise(lambda: (job.ours(job.method) if ours else next(iter(job.peers.values()))()).run(0))


def peak(row: str, ours: bool) -> str:
    """The MiB that setting up and running one contender take, in a process that has no freed memory to reuse."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return f"{pool.apply(_peak, (row, ours)) / 2**20:.0f}"


def headline(rows: list[str], seconds: float) -> list[tuple[str, Job, float]]:
    """Prints the table with targets, and returns each row's ratio."""
    table, ratios, (read, write) = [], [], bandwidth()
    for row in rows:
        job = jobs.make(row, "float32")
        name = next(iter(job.peers))
        ours, peer = (time / job.calls for time in race([job.ours(job.method), job.peers[name]()], seconds))
        memory = "" if row == "I" else f"{peak(row, True)}, {peak(row, False)}"
        floor = job.traffic[0] / read + job.traffic[1] / write
        target = "" if job.target is None else f"{job.target}×" + ("" if peer / ours >= job.target else " MISSED")
        times = [f"{1e3 * ours:.3g}", name, f"{1e3 * peer:.4g}", f"**{peer / ours:.2f}×**", target]
        table.append([row, job.title, *times, memory, f"{ours / floor:.1f}×"])
        ratios.append((row, job, peer / ours))
    print(f"Memory bandwidth: {read / 1e9:.0f} GB/s read, {write / 1e9:.0f} GB/s written.\n")
    print_table(
        ["", "job", "ms", "peer", "its ms", "ratio", "target", "peak MiB: ours, its", "time over the floor"], table
    )
    return ratios


def variants(rows: list[str], seconds: float) -> None:
    table = []
    has_avx2 = "avx2" in Path("/proc/cpuinfo").read_text()
    # The others are a type or a method of one of these.
    for row in (row for row in rows if row not in ["E2", "K1", "L1", "M", "N1", "N2"]):
        cells = [row]
        for dtype in ["int16", "float32"]:
            job = jobs.make(row, dtype)
            ours = [job.ours(job.method)] if dtype == "int16" else [job.ours("biquadratic"), job.ours("histospline")]
            ours += [with_avx2(job)] if dtype == "float32" and has_avx2 else []
            *times, peer = race([*ours, next(iter(job.peers.values()))()], seconds)
            cells += [f"{1e3 * time / job.calls:.3g} ms, {peer / time:.1f}×" for time in times]
        table.append(cells)
    print_table(["", "int16", "biquadratic", "histospline", "AVX2 alone"], table)


def other_peers(rows: list[str], seconds: float) -> None:
    table = []
    # C and H have the peers of A, and those take too long on 512³. The rest have no others of their own.
    for row in (row for row in rows if row not in ["B", "C", "H", "J", "E2", "M", "N1", "N2"]):
        job = jobs.make(row, "float32")
        names = list(job.peers)[1:]
        ours, *times = race([job.ours(job.method), *(job.peers[name]() for name in names)], seconds)
        table.append([row, ", ".join(f"{name} {time / ours:.1f}×" for name, time in zip(names, times, strict=True))])
    print_table(["", "how many times as long other peers take"], table)


def chart(ratios: list[tuple[str, Job, float]], path: Path) -> None:
    import matplotlib.pyplot as plt

    shown = [(job, ratio) for row, job, ratio in ratios if row not in "HJ"][::-1]
    labels = [
        f"{job.title.split(':')[0].replace('A with', 'the warm slice with')}\nagainst {next(iter(job.peers))}"
        for job, _ in shown
    ]
    figure, axes = plt.subplots(figsize=(8.5, 0.4 * len(shown) + 0.8), layout="constrained")
    axes.bar_label(axes.barh(labels, [ratio for _, ratio in shown], color="#2a6f97"), fmt=" %.1f×")
    axes.axvline(1, color="#555555", linewidth=0.8)
    axes.set_xlabel(f"times as fast as the peer ({machine()})")
    axes.tick_params(axis="y", labelsize=8.5, length=0)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", default="ABCDEFGHIJKLMNO", help="the letters of the rows to run")
    parser.add_argument("--more", action="store_true", help="add the tables that have no targets")
    parser.add_argument("--seconds", type=float, default=3, help="roughly how long each race lasts")
    parser.add_argument("--chart", type=Path, help="draw the ratios in this file")
    arguments = parser.parse_args()
    rows = [row for row in jobs.ROWS if row[0] in arguments.rows.upper()]
    if "I" in rows and "OSCULATE_CORPUS" not in os.environ:
        print("Row I is skipped: OSCULATE_CORPUS is not set.")
        rows.remove("I")
    print(machine("vtk", "opencv-python-headless", "splineops", "interpn", "numpy", "SimpleITK", "scipy"))
    ratios = headline(rows, arguments.seconds)
    if arguments.chart:
        chart(ratios, arguments.chart)
    if arguments.more:
        variants(rows, arguments.seconds)
        other_peers(rows, arguments.seconds)
    return int(any(ratio < (job.target or 0) for _, job, ratio in ratios))


if __name__ == "__main__":
    sys.exit(main())
