"""The job of `benches/cluster.py` at a small size: Zarr to Zarr on two worker processes on loopback."""

import sys

import numpy as np
import pytest
import zarr
from distributed import Client
from support import assert_matches

import osculate


@pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks need Linux")
def test_a_killed_worker_changes_nothing(tmp_path):
    import cluster

    source, calm, disturbed = (tmp_path / name for name in ["in.zarr", "calm.zarr", "disturbed.zarr"])
    cluster.write_noise(source, (240, 96, 96), 48)
    with cluster.start_cluster() as workers, Client(workers) as client:
        first = cluster.resample(client, source, calm, kill=False)
        second = cluster.resample(client, source, disturbed, kill=True)
    assert (first.workers_lost, second.workers_lost) == (0, 1) and 0.5 <= second.killed_at < 1

    data, found, again = (zarr.open_array(path)[...] for path in (source, calm, disturbed))
    assert np.array_equal(found, again)
    assert_matches(found, osculate.resample(data, scale=cluster.SCALE), data)
