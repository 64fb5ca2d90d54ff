"""The ranks' side of test_mpi.py: `mpiexec -n N python mpi_cases.py FOLDER [CASE...]`.

Starting ranks is slow, so one job runs many cases. Each rank stores what each case gave it: a
result, or the text of an exception. With a CASE named, its exception is left uncaught.
"""

import sys
from pathlib import Path
from unittest import mock

from running_tools import ctrl_c_after, fit, table, watching

import wwa

SHARED = {"sampler": "wwa", "chains": 1, "draws": 15, "warmup": 5}
# Fits whose chains must not depend on the ranks.
FITS = {
    "shared_scan": SHARED | {"data": table(11)},
    "fewer_rows_than_ranks": SHARED | {"data": table(2)},
    "uneven_groups": SHARED | {"chains": 2},
    "whole_chains": {"chains": 4},
    "auto": {"auto": True, "draws": "auto", "warmup": "auto", "chains": 3, "mcse": 0.02},
    "auto_with_a_shared_scan": SHARED | {"auto": True, "draws": "auto", "mcse": 0.1},
    "idle_ranks": {"chains": 1},
    "latent_layer": SHARED | {"data": table(holes=True)},
    "priors": SHARED | {"edge_prior": wwa.BetaBernoulli(1, 3), "forbidden": [("x0", "x1")]},
}


def cases(comm, folder):
    last = comm.rank == comm.size - 1

    def sabotaged(hook, **options):
        with watching(hook if last else lambda state: None) as sampler:
            return fit(comm=comm, **SHARED | {"sampler": sampler, "draws": 10**9} | options)

    def fail(state):
        if state.iteration >= 5:
            raise FloatingPointError("planted")

    def drift(state):
        if state.iteration == 5:
            state.rng.random()

    def extended():
        path = folder / "run.npz"
        fit(comm=comm, checkpoint=path, **FITS["uneven_groups"] | {"draws": 4})
        return fit(comm=comm, checkpoint=path, **FITS["uneven_groups"] | {"seed": None})

    def without_persistent_messages():
        with mock.patch("wwa.shared_scan.SharedScan._plan"):
            return fit(comm=comm, **SHARED)

    plain = {
        name: lambda options=options: fit(comm=comm, **options) for name, options in FITS.items()
    }
    several = {
        "no_seed": lambda: fit(comm=comm, **SHARED | {"seed": None}),
        "bad_data": lambda: fit(folder / "absent.csv", comm=comm),
        "bad_option_on_one_rank": lambda: fit(comm=comm, df=1 if last else 3),
        "failure_in_shared_scan": lambda: sabotaged(fail),
        "failure_in_whole_chain": lambda: sabotaged(fail, chains=comm.size),
        "drift": lambda: sabotaged(drift),
        "ctrl_c_on_one_rank": lambda: sabotaged(ctrl_c_after(8)),
        "only_the_leader_has_data": lambda: fit(table() if comm.rank == 0 else "absent", comm=comm),
        "other_data": lambda: fit(table() + last, comm=comm),
        "other_seed": lambda: fit(comm=comm, seed=comm.rank),
        "only_the_leader_asks": lambda: (
            fit(comm=comm) if comm.rank == 0 else wwa.fit(None, comm=comm)
        ),
        "extended": extended,
        "older_mpi": without_persistent_messages,
    }
    return plain | (several if comm.size > 1 else {})


def main(folder, *chosen):
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    for name, case in cases(comm, folder).items():
        if name in chosen:
            case()
        elif not chosen:
            try:
                case().save(folder / f"{name}-{comm.rank}.nc")
            except Exception as error:
                (folder / f"{name}-{comm.rank}.txt").write_text(f"{type(error).__name__}: {error}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
