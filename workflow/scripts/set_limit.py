from _job import job

from multiref.search.inference.limits import limits_on
from multiref.search.jobs import Jobs
from multiref.search.output.limit_results import LimitResults

with job(snakemake):
    inputs = snakemake.input
    jobs = Jobs(snakemake.params.search, inputs.prepared, snakemake.params.skimmed)
    (task,) = jobs.settings.limits.tasks
    control = jobs.control(inputs.control[0]) if inputs.control else None
    LimitResults.of(limits_on(jobs.search, task, control)).dump(snakemake.output[0])
