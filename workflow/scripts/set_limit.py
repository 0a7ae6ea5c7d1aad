from _job import job

from multiref.search.jobs.limiting import set_limit
from multiref.search.jobs.prepared import Prepared

with job(snakemake):
    inputs, params = snakemake.input, snakemake.params
    prepared = Prepared(params.search, inputs.prepared, *inputs.control, skimmed=params.skimmed)
    set_limit(prepared, snakemake.output[0])
