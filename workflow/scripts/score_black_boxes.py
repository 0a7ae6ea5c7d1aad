from _job import job

from multiref.io.files import write_all
from multiref.studies.olympics.scoring import as_markdown, score_boxes

with job(snakemake):
    summary = score_boxes(snakemake.params.boxes)
    write_all({"summary": summary, "table": as_markdown(summary)}, snakemake.output)
