from pathlib import Path

from _job import job

from multiref.search.output.page import ALWAYS_DRAWN, Report

with job(snakemake):
    folder, params = Path(snakemake.output.page).parent, snakemake.params
    report = Report.load(folder, params.studies, params.title)
    report.save_figures(folder, ALWAYS_DRAWN, params.dpi)
    report.save_page(folder)
