# Snakemake's defaults under ./run. The command line overrides each of them.
cores: all
rerun-incomplete: true
show-failed-logs: true
# The default scheduler solves an integer program, which costs more than a short job.
scheduler: greedy
# Report progress and failures, without the long list of inputs of each job.
quiet: [rules, host]
# The default rate over a longer span: the scheduler polls once a span for each finished job.
max-jobs-per-timespan: 500/5s
