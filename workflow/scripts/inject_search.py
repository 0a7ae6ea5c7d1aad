from _job import job

from multiref.search.jobs.injecting import inject
from multiref.search.jobs.prepared import Prepared

with job(snakemake):
    inputs, params = snakemake.input, snakemake.params
    prepared = Prepared(params.search, inputs.prepared, *inputs.control, skimmed=params.skimmed)
    inject(prepared, int(snakemake.wildcards.repeat), snakemake.output[0])
