import pandas as pd
from _job import job

from multiref.analysis.collision_experiment import run_collisions
from multiref.data.features import five_features
from multiref.files import write_table

with job(snakemake):
    events, *simulations = (five_features(pd.read_parquet(path)) for path in snakemake.input)
    seed = int(snakemake.wildcards.seed)
    run = run_collisions(events, simulations, seed, **snakemake.params.settings)
    for name, path in snakemake.output.items():
        write_table(getattr(run, name), path)
