from _job import job

from multiref.search.jobs.combining import make_channels

with job(snakemake):
    make_channels(snakemake.params.search, snakemake.params.skimmed, snakemake.output[0])
