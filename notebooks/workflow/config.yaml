# How long the experiments run. Override it with, for example, `./run --config scale=ci`.
#   quick     every experiment, shortened
#   ci        the smallest run that still uses every rule
#   recorded  the run whose results are kept in data/recorded/
#   paper     the paper's lengths and replicates, for a cluster
scale: quick

# The gene data under MPI. Ranks beyond the chains share their scans.
mpi:
  launcher: mpiexec  # started as `launcher -n ranks ...`; under Slurm, `srun --mpi=pmi2` or the like
  ranks: 2
  chains: 1
  lengths:  # a scale that is not listed runs as quick
    quick: {warmup: 20, draws: 40}
    ci: {warmup: 2, draws: 8}
    paper: {warmup: 6000, draws: 10000}

# The benchmark notebook's race between samplers. A unit of effort is about a CPU minute.
nodewise:
  effort: {quick: 0.5, ci: 0.1, recorded: 1, paper: 30}

# The paper's experiments; docs/reproducing.md describes them. Under `lengths`, a pattern for
# data/sampler/draws gives its chains [warm-up, kept] iterations. The last pattern that matches
# wins, and null leaves a chain out. There is one replicate unless it says otherwise.
experiments:
  seed: 2022
  paper:
    cycle_costs: {replicates: 32, lengths: {"*": [1000, 10000]}}
    uniform_costs: {replicates: 32, lengths: {"*": [1000, 10000]}}
    gene_costs: {lengths: {"*": [6000, 10000], "*/restart/*": [0, 10000]}}
    convergence: {replicates: 32, lengths: {"*": [0, 1000]}}
    balance: {replicates: 32, lengths: {"*": [1000, 10000]}}
    decomposition: {replicates: 100, sizes: [10, 20, 40, 80]}
    iris_table: {lengths: {"*": [1000, 1000000]}}
    cycle_table:
      lengths:
        "cycle10/*": [1000, 1000000]
        "cycle100/*": [10000, 100000]
        "cycle100/cl/*": [10000, 1000000]
    prior_bias: {replicates: 4, lengths: {"*": [1000, 50000]}}
    gene_bias: {replicates: 4, lengths: {"*": [2000, 25000]}}
  recorded:
    cycle_costs:
      replicates: 6
      lengths:
        "*": [1000, 10000]
        "cycle20/dcbf/lenkoski": [500, 5000]
        "cycle40/*/lenkoski": [200, 2500]
        "cycle40/dcbf/lenkoski": [100, 6000]
        "cycle40/delayed/lenkoski": [1000, 10000]
    uniform_costs:
      replicates: 6
      lengths:
        "*": [1000, 10000]
        "uniform20/*/lenkoski": [200, 4000]
        "uniform40/*/lenkoski": [20, 300]
        "uniform40/wwa/lenkoski": [200, 3000]
        "uniform40/delayed/lenkoski": [300, 3000]
        "uniform40/dcbf/lenkoski": [200, 7000]
    gene_costs:
      lengths:
        "*": [6000, 10000]
        "genes100/plain/lenkoski": [100, 200]
        "genes100/dcbf/lenkoski": [20, 40]
        "genes100/dcbf/auto": [1000, 1000]
        "genes100/restart/lenkoski": [0, 40]
        "genes100/restart/auto": [0, 2000]
    convergence: {replicates: 16, lengths: {"*/auto": [0, 1000], "*/lenkoski": [0, 300]}}
    balance: {replicates: 8, lengths: {"*/auto": [1000, 10000], "*/lenkoski": [100, 1500]}}
    decomposition: {replicates: 100, sizes: [10, 20, 40, 80]}
    iris_table: {lengths: {"*": [1000, 1000000]}}
    cycle_table:
      lengths:
        "cycle10/*": [1000, 1000000]
        "cycle100/*": [10000, 100000]
        "cycle100/cl/*": [10000, 1000000]
        "cycle100/delayed/lenkoski": [2000, 10000]
        "cycle100/bdgraph/*": [300, 500]
    prior_bias:
      replicates: 4
      lengths: {"*/lenkoski": [200, 15000], "*/auto": [1000, 80000], "*/own": [500, 20000]}
    gene_bias:
      replicates: 4
      lengths:
        "*/lenkoski": [300, 6000]
        "*/auto": [1000, 40000]
        "*/cl/*": [500, 20000]
        "*/nodewise/*": [300, 6000]
  quick:
    cycle_costs:
      lengths:
        "*": [200, 1500]
        "cycle20/*/lenkoski": [20, 200]
        "cycle40/*/lenkoski": [10, 50]
        "cycle40/wwa/lenkoski": [50, 900]
        "cycle40/delayed/lenkoski": [100, 1900]
        "cycle40/dcbf/lenkoski": [2, 20]
        "cycle40/dcbf/auto": [50, 400]
    uniform_costs:
      lengths:
        "*": [200, 1500]
        "uniform20/*/lenkoski": [10, 80]
        "uniform40/*/lenkoski": [2, 10]
        "uniform40/dcbf/auto": [20, 200]
    gene_costs:
      lengths:
        "genes50/wwa/auto": [500, 4000]
        "genes50/dcbf/auto": [200, 300]
        "genes50/wwa/lenkoski": [10, 40]
        "genes50/dcbf/lenkoski": [2, 10]
        "genes100/*/auto": [2, 10]
        "genes100/plain/auto": [1000, 2000]
        "genes100/*/lenkoski": [1, 1]
        "genes100/restart/lenkoski": [0, 1]
        "genes100/restart/auto": [0, 10]
    convergence: {replicates: 3, lengths: {"*/auto": [0, 1000], "*/lenkoski": [0, 60]}}
    balance: {lengths: {"*/auto": [200, 3000], "*/lenkoski": [10, 100]}}
    decomposition: {replicates: 5, sizes: [10, 20, 40, 80]}
    iris_table: {lengths: {"*": [1000, 30000]}}
    cycle_table:
      lengths:
        "cycle10/*": [500, 6000]
        "cycle100/*": [10000, 6000]
        "cycle100/cl/*": [1000, 1000]
        "cycle100/delayed/lenkoski": [60, 20]
        "cycle100/bdgraph/*": null
    prior_bias: {lengths: {"*/lenkoski": [20, 200], "*/auto": [200, 4000], "*/own": [100, 800]}}
    gene_bias:
      lengths: {"*/auto": [200, 600], "*/lenkoski": [10, 20], "*/own": [50, 100]}
  ci:
    cycle_costs: {lengths: {"cycle10/*": [10, 100]}}
    uniform_costs: {lengths: {"uniform10/wwa/*": [10, 100], "uniform10/dcbf/*": [10, 100]}}
    gene_costs: {lengths: {"genes50/wwa/*": [2, 10]}}
    convergence: {lengths: {"*/wwa/*": [0, 30]}}
    balance: {lengths: {"*/sqrt/*": [0, 10]}}
    decomposition: {replicates: 2, sizes: [10, 20]}
    iris_table: {lengths: {"*": [100, 5000]}}
    cycle_table: {lengths: {"cycle10/wwa/*": [100, 500], "cycle10/bdgraph/*": [100, 500]}}
    prior_bias: {lengths: {"*/wwa/*": [0, 20]}}
    gene_bias: {lengths: {"*/nodewise/*": [10, 20]}}
