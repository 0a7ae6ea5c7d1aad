from _job import job

from multiref.io.files import write_table
from multiref.studies.olympics.ranking import rank_events

with job(snakemake):
    ranking = rank_events(snakemake.input.events, snakemake.params.parts, snakemake.input.result)
    write_table(ranking, snakemake.output[0])
