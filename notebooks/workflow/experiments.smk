"""The paper's experiments. docs/reproducing.md explains the scales, the jobs and the tables."""

import json
import shutil

from lab import agenda

EXPERIMENT_SETTINGS = config["experiments"]
EXPERIMENT_JOBS = agenda.jobs(EXPERIMENT_SETTINGS, SCALE)
EXPERIMENT_FOLDER = f"results/experiments/{SCALE}"
EXPERIMENT_LOGS = f"results/logs/experiments/{SCALE}"
EXPERIMENT_NOTEBOOKS = {
    "cycle_costs": ["cycle_costs"],
    "uniform_costs": ["uniform_costs"],
    "gene_costs": ["gene_costs"],
    "convergence": ["convergence", "balance"],
    "decomposition": ["decomposition"],
    "iris_table": ["iris_table"],
    "cycle_table": ["cycle_table"],
    "findings": agenda.EXPERIMENTS,
}


def experiment_code(module):
    source = f"notebooks/lab/{module}.py"
    return [source, *helper_files(source), *files("data/*.csv")]


def experiment_settings(experiment):
    return json.dumps({"seed": EXPERIMENT_SETTINGS["seed"], **EXPERIMENT_SETTINGS[SCALE][experiment]})


rule lasso_start:
    input:
        experiment_code("lasso"),
    output:
        "results/experiments/lasso/{data}.npy",
    log:
        "results/logs/experiments/lasso/{data}.log",
    shell:
        "{PYTHON} -m lab lasso {wildcards.data} {output} > {log} 2>&1"


rule sample_chain:
    input:
        COMPILED,
        experiment_code("timed_chain"),
        start=lambda wildcards: agenda.starts(EXPERIMENT_FOLDER, EXPERIMENT_JOBS[wildcards.job]),
    output:
        EXPERIMENT_FOLDER + "/chains/{job}.npz",
    log:
        EXPERIMENT_LOGS + "/{job}.log",
    params:
        job=lambda wildcards: EXPERIMENT_JOBS[wildcards.job].to_json(),
    shell:
        "{PYTHON} -m lab timed_chain {params.job:q} {output} {input.start} > {log} 2>&1"


rule run_bdgraph:
    input:
        experiment_code("timed_chain"),
    output:
        EXPERIMENT_FOLDER + "/bdgraph/{job}.npz",
    log:
        EXPERIMENT_LOGS + "/{job}.log",
    params:
        job=lambda wildcards: EXPERIMENT_JOBS[wildcards.job].to_json(),
        has_r=shutil.which("Rscript") is not None,  # installing R reruns these jobs
    shell:
        "{PYTHON} -m lab timed_chain {params.job:q} {output} > {log} 2>&1"


rule time_draws:
    input:
        COMPILED,
        experiment_code("timed_draws"),
    output:
        EXPERIMENT_FOLDER + "/draws/{kind}.csv",
    log:
        EXPERIMENT_LOGS + "/decomposition/{kind}.log",
    params:
        settings=lambda wildcards: experiment_settings("decomposition"),
    shell:
        "{PYTHON} -m lab timed_draws {wildcards.kind} {params.settings:q} {output} "
        "> {log} 2>&1"


for experiment in agenda.EXPERIMENTS:

    rule:
        name:
            f"tabulate_{experiment}"
        input:
            experiment_code("gather"),
            results=agenda.results(EXPERIMENT_FOLDER, EXPERIMENT_JOBS, experiment),
        output:
            agenda.tables(EXPERIMENT_FOLDER, experiment),
        log:
            f"{EXPERIMENT_LOGS}/{experiment}.log",
        params:
            experiment=experiment,
            settings=lambda wildcards, name=experiment: experiment_settings(name),
        shell:
            "{PYTHON} -m lab gather {params.experiment} {SCALE} "
            "{params.settings:q} {EXPERIMENT_FOLDER} {input.results} > {log} 2>&1"


for name, experiments in EXPERIMENT_NOTEBOOKS.items():
    notebook(f"experiments/{name}", inputs={"tables": agenda.tables(EXPERIMENT_FOLDER, *experiments)})


rule experiments:
    """Run the experiments as far as their tables."""
    input:
        agenda.tables(EXPERIMENT_FOLDER, *agenda.EXPERIMENTS),


rule record_experiments:
    """Keep this scale's tables in data/recorded/experiments/, and rewrite all that shows them."""
    input:
        rules.experiments.input,
    log:
        f"{EXPERIMENT_LOGS}/record.log",
    params:
        notebooks=expand("notebooks/experiments/{name}.py", name=EXPERIMENT_NOTEBOOKS),
    localrule: True
    shell:
        "({PYTHON} -m lab archive {input} && "
        "{PYTHON} -m support.refresh {params.notebooks}) > {log} 2>&1"
