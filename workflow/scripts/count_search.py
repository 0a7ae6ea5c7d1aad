from _job import job

from multiref.search.jobs.prepared import Prepared
from multiref.search.jobs.trying import try_part

with job(snakemake):
    prepared = Prepared(snakemake.params.search, snakemake.input.prepared)
    try_part(prepared, snakemake.input.models, int(snakemake.wildcards.part), snakemake.output[0])
