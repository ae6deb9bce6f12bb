# A study on a Dask cluster: python dask_study.py tolerance.cir > tolerance.csv
"""Prints the table that `kickspice run DECK --table` writes, from runs made by two worker processes."""

import csv
import sys

from dask.distributed import Client, LocalCluster

import kickspice


def run_on(client: Client, circuit: kickspice.Circuit, shards: int) -> kickspice.Study:
    """The circuit travels as a pickle, so the workers need none of its files."""
    futures = [client.submit(circuit.study, shard=(k + 1, shards)) for k in range(shards)]
    return kickspice.Study.merge(future.result() for future in futures)


def main(deck: str) -> None:
    # For a real cluster, give Client the scheduler's address instead.
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None)  # type: ignore[no-untyped-call]
    with cluster, Client(cluster) as client:  # type: ignore[no-untyped-call]
        table = run_on(client, kickspice.load(deck), shards=8).table
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(table)
    writer.writerows(zip(*(column.tolist() for column in table.values()), strict=True))


if __name__ == "__main__":
    main(sys.argv[1])
