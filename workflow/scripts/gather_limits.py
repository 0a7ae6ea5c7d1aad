from pathlib import Path

import pandas as pd
from _job import job

from multiref.io.files import write_table
from multiref.search.output.page import Report

with job(snakemake):
    params, folder = snakemake.params, Path(snakemake.output.table).parent
    write_table(pd.concat(map(pd.read_parquet, snakemake.input.limits)), snakemake.output.table)
    Report.load(folder, ["limits"], params.title).save_figures(folder, ["limits"], params.dpi)
