from pathlib import Path

from _job import job

from multiref.search.output.page import Report

with job(snakemake):
    folder, params = Path(snakemake.input.result).parent, snakemake.params
    name = Path(snakemake.output[0]).stem
    Report.load(folder, source=params.title).save_figures(folder, [name], params.dpi)
