from _job import job

from multiref.search.jobs.prepared import Prepared
from multiref.search.jobs.trying import train

with job(snakemake):
    prepared = Prepared(snakemake.params.search, snakemake.input.prepared)
    fold, part = int(snakemake.wildcards.fold), int(snakemake.wildcards.part)
    train(prepared, fold, part, snakemake.output[0])
