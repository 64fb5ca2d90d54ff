"""The experiments' plan, measures, verdicts and fallback. The workflow itself runs in .ci/run."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from lab import (
    agenda,
    archive,
    bdgraph,
    claims,
    gather,
    problems,
    provenance,
    runs,
    timed_chain,
    timed_draws,
)
from lab.runs import Estimate
from support import datasets, efficiency, simulate

SETTINGS = runs.settings()
needs_r = pytest.mark.skipif(not bdgraph.available(), reason="needs R and BDgraph")


def run_job(folder: Path, job: agenda.Job) -> str:
    path = str(folder / f"{job.sampler}{job.replicate}.npz")
    timed_chain.main(job.to_json(), path)
    return path


def iris_job(sampler: str, replicate: int = 0, **lengths: list[int]) -> agenda.Job:
    return agenda.Job("iris_table", "iris4", sampler, replicate, "empty", 1, lengths)


def test_the_paper_scale_has_the_papers_lengths() -> None:
    jobs = agenda.jobs(SETTINGS, "paper")
    cycles = [job for job in jobs.values() if job.experiment == "cycle_costs"]
    assert len(cycles) == 3 * 5 * 32
    assert all(job.lengths["lenkoski"] == [1000, 10_000] for job in cycles)
    assert jobs["gene_costs/genes100/restart/0"].lengths["lenkoski"] == [0, 10_000]
    assert jobs["cycle_table/cycle100/cl/0"].lengths == {"own": [10_000, 10**6]}


@pytest.mark.parametrize("scale", ["ci", "quick", "recorded", "paper"])
def test_every_scale_runs_every_experiment_and_can_restart_its_chains(scale: str) -> None:
    jobs = agenda.jobs(SETTINGS, scale)
    assert {job.experiment for job in jobs.values()} == set(agenda.DESIGN)
    assert any(job.sampler == "bdgraph" for job in jobs.values())
    for name, job in jobs.items():
        if job.sampler == "restart":
            assert set(job.lengths) <= set(jobs[name.replace("restart", "plain")].lengths)


def test_the_recorded_scale_has_iris_at_full_length() -> None:
    chains = runs.Run.open(runs.RECORDED, "iris_table").table
    assert set(chains.sampler) == {"wwa", "dcbf", "delayed", "cl", "bdgraph"}
    assert (chains[["warmup", "draws"]] == [1000, 10**6]).all(axis=None)


def test_the_recorded_scale_fits_two_hours_on_two_cores_and_costs_what_it_took() -> None:
    seconds, untimed = archive.sampling_seconds(SETTINGS, "recorded")
    assert not untimed
    assert sum(seconds.values()) < 2 * 2 * 3600
    for experiment in agenda.DESIGN:
        chains = runs.Run.open(runs.RECORDED, experiment).table
        # The estimate prices an iteration of warm-up like a kept one.
        took = (chains.seconds * (chains.warmup + chains.draws) / chains.draws).sum()
        assert seconds[experiment] == pytest.approx(took), experiment


def test_the_manual_quotes_the_costs_of_the_committed_tables() -> None:
    assert archive.cost_table(SETTINGS) in archive.MANUAL.read_text("utf-8")


@pytest.mark.parametrize("experiment", agenda.EXPERIMENTS)
def test_the_committed_tables_ran_with_the_recorded_scales_settings(experiment: str) -> None:
    used = runs.Run.open(runs.RECORDED, experiment).info["settings"]
    wanted = {"scale": "recorded", "seed": SETTINGS["seed"]} | SETTINGS["recorded"][experiment]
    assert {key: used[key] for key in wanted} == wanted


def test_a_changed_length_changes_only_its_own_job() -> None:
    changed = json.loads(json.dumps(SETTINGS))
    changed["paper"]["iris_table"]["lengths"]["*/dcbf/auto"] = [5, 50]
    before, after = agenda.jobs(SETTINGS, "paper"), agenda.jobs(changed, "paper")
    assert [name for name in before if before[name] != after[name]] == ["iris_table/iris4/dcbf/0"]


@pytest.mark.parametrize("length", [[10], [-1, 10], [10, 0], [10, "1e4"], 100])
def test_a_bad_length_is_named(length: object) -> None:
    changed = json.loads(json.dumps(SETTINGS))
    changed["ci"]["iris_table"]["lengths"]["*/cl/*"] = length
    with pytest.raises(ValueError, match="iris4/cl/own"):
        agenda.jobs(changed, "ci")


def test_a_job_repeats_its_chain_and_a_replicate_does_not(tmp_path: Path) -> None:
    jobs = [iris_job("wwa", replicate, auto=[7, 203]) for replicate in (0, 0, 1)]
    first, again, other = (gather.read(run_job(tmp_path, job))[1][0].arrays for job in jobs)
    assert len(first["trace"]) == 210
    assert first["probabilities"].sum() == pytest.approx(first["trace"][7:].mean())
    np.testing.assert_array_equal(first["trace"], again["trace"])
    assert (first["trace"] != other["trace"]).any()


def test_the_unscaled_sampler_lacks_just_the_root_of_two_pi() -> None:
    Y, r_hat = problems.make("iris4").Y, {}
    for name in ("wwa", "unscaled"):
        sampler = timed_chain.SAMPLERS[name](gwishart="auto")
        state = sampler.init(Y.T @ Y, len(Y), seed=0)
        for _ in range(3):
            sampler.step(state)
        r_hat[name] = (2 * np.pi * state.chain.prior.table) ** -0.5
    assert r_hat["wwa"][0] == pytest.approx(1 / 4)  # with δ = 3 and no common neighbour
    np.testing.assert_allclose(r_hat["wwa"] / r_hat["unscaled"], np.sqrt(2 * np.pi))


def test_the_model_credits_the_scan_and_nothing_else(tmp_path: Path) -> None:
    (found,) = gather.read(run_job(tmp_path, iris_job("dcbf", lenkoski=[0, 100])))[1]
    row = gather.summary(found)
    assert row["modelled_cost"] == row["measured_cost"]
    found.arrays.update(seconds=130.0, scan_seconds=128.0)
    row = gather.summary(found)
    assert row["modelled_cost"] * row["ess"] == pytest.approx(3.0)


def test_without_r_the_tables_take_bdgraphs_recorded_rows(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(bdgraph, "available", lambda: False)
    jobs = [iris_job("wwa", auto=[0, 50]), iris_job("bdgraph", own=[0, 50])]
    gather.main("iris_table", "ci", "{}", str(tmp_path), *(run_job(tmp_path, job) for job in jobs))
    for name in ("iris_table.csv", "iris_table_edges.csv"):
        table, (recorded, info) = (
            pd.read_csv(tmp_path / name),
            provenance.read(runs.RECORDED / name),
        )
        borrowed = table.sampler == "bdgraph"
        assert borrowed.sum() == (recorded.sampler == "bdgraph").sum() > 0
        assert (table.recorded_on[borrowed] <= info["date"]).all()
        assert table.recorded_on[~borrowed].isna().all()


@needs_r
def test_bdgraph_is_seeded_and_its_segments_add_up() -> None:
    Y = problems.make("iris4").Y
    fits = [
        bdgraph.run(Y, iterations=10_001, burnin=10, seed=1, trace=True, target=1 - np.eye(4))
        for _ in range(2)
    ]
    n_edges, weights = fits[0].n_edges, fits[0].weights
    np.testing.assert_array_equal(n_edges, fits[1].n_edges)
    assert n_edges is not None and len(n_edges) == 10_001
    mean = np.average(n_edges, weights=weights)
    assert fits[0].edge_probabilities.sum() / 2 == pytest.approx(mean)
    assert fits[0].target_probability == pytest.approx(np.average(n_edges == 6, weights=weights))


@needs_r
def test_bdgraphs_own_complaint_is_passed_on() -> None:
    with pytest.raises(RuntimeError, match="must be >= 3"):
        bdgraph.run(np.eye(5, 4), iterations=10, burnin=0, seed=1, df=2.5)


def test_the_autocorrelation_time_of_an_autoregression() -> None:
    trace = lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal(200_000))
    error = np.sqrt(8 * 9 / len(trace))
    assert efficiency.autocorrelation_time(trace) == pytest.approx(9, rel=5 * error)
    assert efficiency.effective_size(np.ones(100)) == 1
    assert efficiency.rhat(trace) < 1.01 < efficiency.rhat(trace + np.linspace(0, 2, len(trace)))


def test_the_largest_prime_component_of_a_ring_with_and_without_chords() -> None:
    chordal = timed_draws.make_graph("chordal", 12, np.random.default_rng(0))
    assert timed_draws.largest_prime(chordal) == 3
    assert timed_draws.largest_prime(simulate.graph_of(datasets.cycle(12, seed=0)[1])) == 12


@pytest.mark.parametrize(
    ("estimate", "stated", "verdict"),
    [
        (Estimate(30, 20, 45), 39, claims.SAME_SIZE),
        (Estimate(30, 20, 45, rough=True), 39, claims.UNDECIDED),
        (Estimate(30, 0.5, 1800), 39, claims.UNDECIDED),
        (Estimate(30, 2, 450), 39, claims.SAME_DIRECTION),  # too wide to have a size
        (Estimate(5, 4, 6), 39, claims.SAME_DIRECTION),
        (Estimate(8, 4.4, 14.5), 3.9, claims.SAME_DIRECTION),
        (Estimate(0.6, 0.5, 0.7), 1.7, claims.DIFFERS),
        (Estimate(1.5, 1.2, 1.9), None, claims.SAME_DIRECTION),
        (Estimate(1.1, 0.9, 1.3), None, claims.UNDECIDED),
        (Estimate(0.5, 0.4, 0.6), None, claims.DIFFERS),
        (Estimate(0.9, 0.8, 1.0), 1.0, claims.SAME_SIZE),
        (Estimate(0.9, 0.4, 2.0), 1.0, claims.UNDECIDED),
        (Estimate(3.0, 2.5, 3.6), 1.0, claims.DIFFERS),
        (Estimate(0.3, 0.2, 0.4), 1.0, claims.DIFFERS),
        (Estimate(), None, claims.NOT_RUN),
    ],
)
def test_verdicts(estimate: Estimate, stated: float | None, verdict: str) -> None:
    assert claims.judge(estimate, stated) == verdict


@given(st.floats(0.01, 500), st.floats(1, 50), st.floats(1, 50), st.none() | st.floats(1, 100))
def test_less_evidence_never_gives_a_stronger_verdict(value, spread, wider, stated) -> None:
    def verdict(spread, rough=False):
        return claims.judge(Estimate(value, value / spread, value * spread, rough), stated)

    allowed = {verdict(spread), claims.UNDECIDED}
    if verdict(spread) == claims.SAME_SIZE:
        allowed.add(claims.SAME_DIRECTION)
    assert verdict(spread * wider) in allowed
    assert verdict(1e6) == verdict(spread, rough=True) == claims.UNDECIDED


def test_a_chain_that_is_too_short_is_told_from_one_that_is_missing(tmp_path: Path) -> None:
    def verdicts(genes: int) -> list[str]:
        return [
            row.verdict for row in claims.findings(tmp_path) if row.claim.startswith(f"{genes} ")
        ]

    shutil.copytree(runs.RECORDED, tmp_path, dirs_exist_ok=True)
    assert verdicts(100) == [claims.UNDECIDED] * 4
    assert not {claims.UNDECIDED, claims.NOT_RUN} & set(verdicts(50))
    pd.read_csv(tmp_path / "gene_costs.csv").query("p == 50").to_csv(tmp_path / "gene_costs.csv")
    assert verdicts(100) == [claims.NOT_RUN] * 4


@pytest.mark.parametrize(
    ("found", "agrees"),
    [
        (Estimate(87.1, 86.9, 87.3), True),
        (Estimate(85.0, 84.5, 85.5), False),
        (Estimate(86.5, 86.2, 86.8), None),  # three standard errors off
        (Estimate(86.0, 84.0, 88.0), None),  # a bias of one per cent would not have shown
        (Estimate(85.0, 84.5, 85.5, rough=True), None),
        (Estimate(), None),
    ],
)
def test_verdicts_on_a_mean_edge_count(found: Estimate, agrees: bool | None) -> None:
    assert claims.agreement(found, Estimate(87, 87, 87))[1] is agrees


@given(st.lists(st.tuples(st.floats(1e-6, 1e6), st.floats(1e-6, 1e6)), min_size=1, max_size=8))
def test_a_ratio_turned_over_is_its_reciprocal(pairs: list[tuple[float, float]]) -> None:
    top, bottom = np.array(pairs).T
    forward, backward = runs.ratio_of_means(top, bottom), runs.ratio_of_means(bottom, top)
    assert forward.low <= forward.value <= forward.high
    assert forward.low * backward.high == pytest.approx(1)
