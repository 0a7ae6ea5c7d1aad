from pathlib import Path

import pandas as pd
from _job import job

from multiref.io.files import write_table
from multiref.search.inference.injection import summarise
from multiref.search.output.page import Report

with job(snakemake):
    outputs, params = snakemake.output, snakemake.params
    runs = pd.concat(map(pd.read_parquet, snakemake.input.runs))
    write_table(runs, outputs.runs)
    write_table(summarise(runs), outputs.summary)
    folder = Path(outputs.summary).parent
    Report.load(folder, ["injection"], params.title).save_figures(folder, ["injection"], params.dpi)
