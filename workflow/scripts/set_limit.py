from _job import job

from multiref.io.files import write_table
from multiref.search.inference.limits import limit_of
from multiref.search.jobs import Jobs

with job(snakemake):
    inputs = snakemake.input
    jobs = Jobs(snakemake.params.search, inputs.prepared)
    (signal,) = jobs.settings.limits.signals
    control = jobs.control(inputs.control[0]) if inputs.control else None
    write_table(limit_of(jobs.search, signal, control), snakemake.output[0])
