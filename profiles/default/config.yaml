# Snakemake applies this to every run, on top of any --profile.
# A job that was killed leaves its outputs marked incomplete: make them again.
rerun-incomplete: true
# The default scheduler starts a solver for each decision, which costs more than it gains here.
scheduler: greedy
