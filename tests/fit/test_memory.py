"""A table is refused by the memory that is available, on machines that are made up here."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wwa
from wwa.numerics import dense
from wwa_tools import memory
from wwa_tools.control_groups import available_cores
from wwa_tools.memory import Load, available, check_size

GB = 10**9
MACHINE = {"proc/meminfo": "MemTotal: 9000000 kB\nMemAvailable: 8000000 kB\n"}
V1, V2 = "sys/fs/cgroup/memory", "sys/fs/cgroup"
MACHINES = {
    "no groups": ({}, 8_192_000_000),
    "v2 without a limit": ({f"{V2}/memory.max": "max\n", f"{V2}/memory.current": 1}, 8_192_000_000),
    "v2, limited above its own group, with a cache": (
        {
            "proc/self/cgroup": "0::/job/step\n",
            f"{V2}/job/step/memory.max": 5 * GB,
            f"{V2}/job/step/memory.current": GB,
            f"{V2}/job/memory.max": 4 * GB,
            f"{V2}/job/memory.current": 3 * GB,
            f"{V2}/job/memory.stat": f"anon {GB}\nactive_file {GB}\ninactive_file {GB}\n",
        },
        3 * GB,
    ),
    "v1, seen at the top": (
        {
            "proc/self/cgroup": "5:cpu,cpuacct:/x\n4:memory:/docker/1f\n0::/\n",
            f"{V1}/memory.limit_in_bytes": 2 * GB,
            f"{V1}/memory.usage_in_bytes": GB,
        },
        GB,
    ),
    "over its limit": ({f"{V2}/memory.max": GB, f"{V2}/memory.current": 2 * GB}, 0),
}


@pytest.mark.parametrize("name", MACHINES)
def test_the_tightest_limit_counts(name, tmp_path, monkeypatch):
    monkeypatch.delenv("WWA_MEMORY_GB", raising=False)
    files, expected = MACHINES[name]
    for path, text in (MACHINE | files).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(str(text))
    assert available(tmp_path) == expected


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 64),
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu.max": "250000 100000\n"}, 3),
        ({"cpu.max": "10000 100000\n"}, 1),
        ({"job/cpu.max": "200000 100000\n", "job/step/cpu.max": "800000 100000\n"}, 2),
        ({"cpu/cpu.cfs_quota_us": "400000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 4),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
    ],
)
def test_a_quota_of_processor_time_limits_the_threads(files, expected, tmp_path, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    files = {f"{V2}/{path}": text for path, text in files.items()}
    for path, text in (files | {"proc/self/cgroup": "5:cpu,cpuacct:/x\n0::/job/step\n"}).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    assert available_cores(tmp_path) == expected


@given(st.floats(0.2, 500), st.integers(2, 16), st.integers(1, 8))
def test_the_size_that_a_refusal_offers_is_the_largest_that_passes(free, chains, processes):
    load = Load(chains, processes)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(memory, "available", lambda: free * GB)
        with pytest.raises(wwa.InputError) as refusal:
            check_size(10**6, load)
        offered = int(str(refusal.value).partition("enough for ")[2].split()[0])
        check_size(offered, load)
        with pytest.raises(wwa.InputError):
            check_size(offered + 1, load)


@pytest.mark.parametrize("n", [None, 500])
def test_a_fit_counts_its_chains(n, monkeypatch):
    monkeypatch.setenv("WWA_MEMORY_GB", str(Load(2).bytes_for(301) / GB))
    rows = np.random.default_rng(0).normal(size=(20, 300))
    with pytest.raises(wwa.InputError, match="300 columns.*4 chains.*GB is available.*--chains 2"):
        wwa.fit(rows if n is None else np.eye(300), n=n)


@pytest.mark.parametrize("text", ["lots", "-1", "nan"])
def test_the_allowance_must_be_a_positive_number(text, monkeypatch):
    monkeypatch.setenv("WWA_MEMORY_GB", text)
    with pytest.raises(wwa.InputError, match="WWA_MEMORY_GB must be"):
        available()


def test_scratch_that_is_given_back_can_be_used_again():
    for p in (5, 600):
        matrix = dense.scratch(p, p)
        assert matrix.ctypes.data % 64 == 0 and not matrix.any()
        matrix[:] = 1.0
        dense.release(matrix)
        matrix[:] = 2.0
        assert matrix.sum() == 2 * matrix.size


def test_states_share_their_rates_until_one_changes():
    sampler, scatter = wwa.Nodewise(), 5 * np.eye(3)
    first, second, third = (sampler.init(scatter, 5, seed=seed) for seed in range(3))
    unlike = sampler.init(2 * scatter, 5, seed=0)
    for state in (second, third, unlike):
        state.share_rates(first)
    assert second.chain.rate is first.chain.rate is not unlike.chain.rate
    sampler.step(first, scatter=3 * scatter)
    sampler.step(second, rate=np.eye(3) + 0.5)
    assert [state.rate_post[0, 0] for state in (first, second, third)] == [16, 6.5, 6]
    assert [state.chain.auxiliary.rate[0, 1] > 0 for state in (first, second, third)] == [0, 1, 0]
