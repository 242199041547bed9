"""Parquet data four times the workers' memory, fitted and Gaussianized to Parquet."""

import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import pandas as pd
from distributed import Client, LocalCluster

import lwaccessor.dask  # noqa: F401
from tests.benchmarks.measure import per_value, print_table
from tests.reference import tukey

WORKERS, WORKER_BYTES, PARTITION_ROWS = 2, 800 * 10**6, 2 * 10**6
PARTITIONS = 4 * WORKERS * WORKER_BYTES // (8 * PARTITION_ROWS)


def _write(seed, folder):
    part = pd.DataFrame({"value": tukey(PARTITION_ROWS, seed=seed)})
    part.to_parquet(folder / f"part.{seed}.parquet", compression=None, use_dictionary=False)


def _counted(part, tally):
    with tally.open("ab") as file:
        file.write(b".")
    return part


def _peak_bytes():
    # Linux only. getrusage would report the peak of the process that started this one.
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def beyond_memory():
    _, one_pass = per_value(tukey(PARTITION_ROWS))
    with (
        tempfile.TemporaryDirectory() as name,
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            memory_limit=WORKER_BYTES,
            host="127.0.0.1",
            dashboard_address=None,
        ) as cluster,
        Client(cluster) as client,
    ):
        source, tally = Path(name, "in"), Path(name, "reads")
        source.mkdir()
        client.gather(client.map(_write, range(PARTITIONS), folder=source))
        data = dd.read_parquet(source)
        data = data.map_partitions(_counted, tally, meta={"value": float})
        start = time.perf_counter()
        params = data.lambertw.params()
        fitting = tally.stat().st_size
        light = data.lambertw.gaussianize(params=params)
        light.to_parquet(
            Path(name, "out"), compression=None, use_dictionary=False, write_index=False
        )
        spent = time.perf_counter() - start
        rows = [
            (
                "data",
                f"{8 * PARTITIONS * PARTITION_ROWS / 1e9:.1f} GB in {PARTITIONS} files",
            ),
            ("memory limit", f"{WORKERS} workers x {WORKER_BYTES / 1e6:.0f} MB"),
            (
                "peak resident memory of a worker",
                f"{max(client.run(_peak_bytes).values()) / 1e6:.0f} MB",
            ),
            ("passes to fit", f"{fitting / PARTITIONS:g}"),
            ("passes to transform", f"{(tally.stat().st_size - fitting) / PARTITIONS:g}"),
            (
                "time, reading and writing included",
                f"{spent / (one_pass * PARTITIONS):.2f} SciPy passes",
            ),
            ("delta (true: 0.2)", f"{params.loc['value', 'delta']:.5f}"),
        ]
    print_table("Beyond memory", ["", "measured"], rows)
