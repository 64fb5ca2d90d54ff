"""Race the samplers for the benchmark notebook. How long they run is in config.yaml."""


rule race_samplers:
    input:
        COMPILED,
        PACKAGE,
        helper_files("notebooks/benchmarks/side_by_side.py"),
        "data/gene_expression.csv",
        "tests/reference/gene50.csv",
        script="notebooks/benchmarks/side_by_side.py",
    output:
        tables=multiext(f"results/side_by_side/{SCALE}/", "errors.csv", "sizes.csv", "recovery.csv"),
        notes=multiext(f"results/side_by_side/{SCALE}/", "errors.json", "sizes.json", "recovery.json"),
    log:
        f"results/logs/side_by_side/{SCALE}.log",
    params:
        effort=config["nodewise"]["effort"][SCALE],
        folder=lambda wildcards, output: Path(output[0]).parent,
    shell:
        "{PYTHON} {input.script} --effort {params.effort} --out {params.folder} > {log} 2>&1"


notebook("experiments/benchmark", inputs={"tables": list(rules.race_samplers.output.tables)})
