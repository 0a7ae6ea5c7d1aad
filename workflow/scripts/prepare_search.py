import json

from _job import job

from multiref.search.jobs.preparing import prepare

with job(snakemake):
    params = snakemake.params
    prepare(params.search | {"data": json.load(params.data)}, params.skimmed, snakemake.output[0])
