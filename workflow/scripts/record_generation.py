from _job import job

from multiref.events.generation.plan import SamplePlan
from multiref.events.generation.samples import describe_sample
from multiref.io.files import write_json
from multiref.io.provenance import generation_provenance

with job(snakemake):
    plans = map(SamplePlan.from_plain, snakemake.params.samples)
    files = zip(plans, snakemake.input.jets, strict=True)
    samples = {plan.name: (path, describe_sample(plan)) for plan, path in files}
    write_json(generation_provenance(snakemake.params.recorded, samples), snakemake.output[0])
