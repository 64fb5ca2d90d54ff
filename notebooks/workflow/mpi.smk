"""Fit the gene data under MPI. The launcher and the number of ranks are in config.yaml."""

MPI = config["mpi"]
MPI_LENGTH = MPI["lengths"].get(SCALE, MPI["lengths"]["quick"])


rule genes_under_mpi:
    input:
        COMPILED,
        PACKAGE,
        genes="data/gene_expression.csv",
    output:
        multiext(f"results/mpi/{SCALE}/", "posterior.nc", "edges.csv", "report.html"),
    log:
        f"results/logs/mpi/{SCALE}.log",
    threads: MPI["ranks"]
    resources:
        # The names that the Slurm plugin reads. It would otherwise give each task all the threads.
        mpi=MPI["launcher"],
        tasks=MPI["ranks"],
        cpus_per_task=1,
    params:
        chains=MPI["chains"],
        warmup=MPI_LENGTH["warmup"],
        draws=MPI_LENGTH["draws"],
        folder=lambda wildcards, output: Path(output[0]).parent,
    shell:
        "{resources.mpi} -n {resources.tasks} {PYTHON} -m wwa fit {input.genes}"
        " --out {params.folder} --overwrite --transform rank --sampler wwa --seed 1"
        " --chains {params.chains} --warmup {params.warmup} --draws {params.draws} > {log} 2>&1"


notebook("experiments/mpi_scan", inputs={"gene_run": rules.genes_under_mpi.output[0]})
