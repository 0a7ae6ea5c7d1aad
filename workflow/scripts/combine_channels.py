from pathlib import Path

from _job import job

from multiref.search.jobs.combining import Channels, combine_and_save

with job(snakemake):
    params, output = snakemake.params, snakemake.output
    channels = Channels(params.search, params.channels, params.files, params.skimmed)
    combine_and_save(channels, snakemake.input.limits, Path(output.scores).parent, output.summary)
