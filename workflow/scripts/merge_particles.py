from _job import job

from multiref.events.generation.plan import SamplePlan
from multiref.events.generation.samples import merge_particles

with job(snakemake):
    sample = SamplePlan.from_plain(snakemake.params.sample)
    merge_particles(snakemake.input, sample, snakemake.output[0])
