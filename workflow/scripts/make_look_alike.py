from _job import job

from multiref.events.generation.plan import SamplePlan
from multiref.studies.olympics.look_alike import write_look_alike

with job(snakemake):
    samples = list(map(SamplePlan.from_plain, snakemake.params.samples))
    output = snakemake.output
    write_look_alike(samples, snakemake.params.shards, output.events, output.master_key)
