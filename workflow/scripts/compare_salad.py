from _job import job

from multiref.analysis.comparison import paired_differences
from multiref.analysis.salad_tables import runs_markdown
from multiref.analysis.tables import gather_runs
from multiref.files import write_table, write_text

with job(snakemake):
    outputs, params = snakemake.output, snakemake.params
    metrics = gather_runs(snakemake.input, params.methods)
    write_table(metrics, outputs.metrics)
    write_text(runs_markdown(metrics, f"synthetic, {params.setting} setting"), outputs.summary)
    write_table(paired_differences(metrics, ["accuracy", "auc"]), outputs.paired)
