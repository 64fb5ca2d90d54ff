"""Compile the package, and execute every notebook into results/notebooks/.

Every other notebooks/workflow/*.smk is included after this one, and can use:

SCALE      "quick", "ci", "recorded" or "paper".
COMPILED   An input for any job that samples. It exists once the numba code is compiled, and
           changes with the compiled layers of the package.
PACKAGE    All source files of the package: a further input for a job that calls `wwa.fit`.
PYTHON     The quoted interpreter, for shell commands.
notebook   Gives a notebook its inputs and parameters:

    notebook(
        "experiments/iris_table",
        inputs={"table": f"results/experiments/{SCALE}/iris.csv"},
        parameters={"scale": SCALE},
    )

Each input, a path or a list of paths, is made first and then passed as the papermill parameter
of that name. Paths are relative to the checkout, so the notebook opens `datasets.ROOT / table`.
The defaults in its `parameters` cell must work without results/, because the tests use them.
A notebook that is not declared runs with its defaults.
"""

import json
import os
import re
import shlex
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError

SCALE = config["scale"]
if SCALE not in ("quick", "ci", "recorded", "paper"):
    raise WorkflowError(f"scale must be quick, ci, recorded or paper, not {SCALE!r}.")

# Jobs run side by side, one to a core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"


def files(*patterns):
    return sorted(path.as_posix() for pattern in patterns for path in Path().glob(pattern))


PYTHON = shlex.quote(sys.executable)
COMPILED = "results/compiled.txt"
PACKAGE = files("wwa/**/*.py", "wwa_tools/**/*.py", "wwa_tools/**/*.html")
HELPERS = {"lab": "notebooks/lab", "support": "notebooks/support"}
TOPICS = [path for path in files("notebooks/workflow/*.smk") if path != "notebooks/workflow/notebooks.smk"]
NOTEBOOKS = {
    path.removeprefix("notebooks/").removesuffix(".py"): {"inputs": {}, "parameters": {}}
    for folder in ("applications", "derivations", "experiments")
    for path in files(f"notebooks/{folder}/*.py")
}
EXECUTED = expand("results/notebooks/{name}.ipynb", name=NOTEBOOKS)


def notebook(name, inputs=None, parameters=None):
    # Plain strings: a rule's own output objects cannot be sent to a script.
    inputs = json.loads(json.dumps(inputs or {}))
    NOTEBOOKS[name] = {"inputs": inputs, "parameters": inputs | (parameters or {})}


def helper_files(source):
    """The files of notebooks/lab/ and notebooks/support/ that `source` imports, directly or indirectly."""
    found, queue = set(), [source]
    while queue:
        text = Path(queue.pop()).read_text(encoding="utf-8")
        for package, rest in re.findall(r"(?:from|import) (lab|support)\b([^(\n]*(?:\([^)]*)?)", text):
            patterns = (f"{HELPERS[package]}/{word}.*" for word in re.findall(r"\w+", rest))
            new = set(files(*patterns)) - found
            queue += new
            found |= new
    return sorted(found)


def notebook_inputs(wildcards):
    helpers = helper_files(f"notebooks/{wildcards.name}.py")
    recorded = files("data/recorded/**/*.*") if "notebooks/lab/provenance.py" in helpers else []
    return helpers + recorded + list(flatten(NOTEBOOKS[wildcards.name]["inputs"].values()))


rule compile_package:
    input:
        files(*(f"wwa/{part}/**/*.py" for part in ("numerics", "gwishart", "samplers", "models"))),
        "wwa/priors.py",
        "wwa_tools/runner/edge_sums.py",
        "wwa_tools/runner/record.py",
    output:
        COMPILED,
    log:
        "results/logs/compile.log",
    shell:
        "{PYTHON} -m support.precompile 2> {log} && cksum {input} > {output}"


rule execute_notebook:
    input:
        COMPILED,
        PACKAGE,
        files("data/*.csv"),
        notebook_inputs,
        source="notebooks/{name}.py",
    output:
        "results/notebooks/{name}.ipynb",
    log:
        "results/logs/notebooks/{name}.log",
    params:
        parameters=lambda wildcards: NOTEBOOKS[wildcards.name]["parameters"],
    script:
        "scripts/execute_notebook.py"
