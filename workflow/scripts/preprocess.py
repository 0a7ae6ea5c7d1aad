from _job import job

from multiref.events.preprocess import select_events
from multiref.io.files import write_json, write_table

with job(snakemake):
    files, parts = list(snakemake.input.files), snakemake.params.parts
    events = select_events(files, parts=parts, **snakemake.params.options)
    if snakemake.params.source:
        write_json(snakemake.params.source, snakemake.params.record)
    write_table(events, snakemake.output[0])
