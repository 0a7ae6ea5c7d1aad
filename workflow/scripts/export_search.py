from pathlib import Path

from _job import job

from multiref.search.output.page import Report

with job(snakemake):
    folder = Path(snakemake.output.archive).parent
    Report.load(folder, ["limits"] if snakemake.input.limits else []).save_submission(folder)
