from _job import job

from multiref.search.jobs.combining import Channels, set_combined_limit

with job(snakemake):
    params = snakemake.params
    channels = Channels(params.search, params.channels, params.files, params.skimmed)
    set_combined_limit(channels, snakemake.output[0])
