from pathlib import Path

from _job import job

from multiref.io.files import write_table
from multiref.search.inference.limit_results import LimitResults
from multiref.search.output.page import Report

with job(snakemake):
    params, folder = snakemake.params, Path(snakemake.output.table).parent
    write_table(LimitResults.load(snakemake.input.parts).table, snakemake.output.table)
    Report.load(folder, ["forecast"], params.title).save_figures(folder, ["forecast"], params.dpi)
