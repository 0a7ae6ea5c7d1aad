from _job import job

from multiref.analysis.salad_stress import run_stress
from multiref.analysis.salad_tables import change_from_paper, runs_markdown
from multiref.files import write_table, write_text

with job(snakemake):
    runs = run_stress(range(snakemake.params.seeds))
    summary = runs_markdown(
        runs, "synthetic, variants of the table setting", ["scenario", "method"]
    )
    write_table(runs, snakemake.output.metrics)
    write_text(summary, snakemake.output.summary)
    write_table(change_from_paper(runs), snakemake.output.changes)
