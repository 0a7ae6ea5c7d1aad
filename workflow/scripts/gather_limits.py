from pathlib import Path

from _job import job

from multiref.search.inference.limit_results import LimitResults
from multiref.search.output.limit_files import save_limits
from multiref.search.output.page import Report

with job(snakemake):
    params, folder = snakemake.params, Path(snakemake.output.table).parent
    found = LimitResults.load(snakemake.input.limits)
    save_limits(found.table, found.impacts, found.workspaces, folder)
    report = Report.load(folder, ["limits"], params.title)
    report.save_figures(folder, ["limits", "impacts"], params.dpi)
