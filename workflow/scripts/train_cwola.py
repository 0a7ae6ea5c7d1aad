import pandas as pd
from _job import job

from multiref.analysis.cwola_experiment import run_cwola
from multiref.data.windows import require_split, windows_from_config
from multiref.files import write_table

with job(snakemake):
    pool, test = pd.read_parquet(snakemake.input.pool), pd.read_parquet(snakemake.input.test)
    windows = windows_from_config(snakemake.params.settings["windows"])
    require_split(pool, windows, snakemake.input.pool)
    settings = {**snakemake.params.settings, "windows": windows}
    seed = int(snakemake.wildcards.seed)
    runs = [run_cwola(pool, test, method, seed, **settings) for method in snakemake.params.methods]
    for name, path in snakemake.output.items():
        write_table(pd.concat(getattr(run, name) for run in runs), path)
