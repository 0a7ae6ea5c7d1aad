from pathlib import Path

from _job import job

from multiref.search.jobs import Jobs

with job(snakemake):
    inputs, params = snakemake.input, snakemake.params
    jobs = Jobs(params.search, inputs.prepared, params.skimmed)
    folder = Path(snakemake.output.result).parent
    print(jobs.conclude(inputs.parts, inputs.models, inputs.control, inputs.limits, folder))
