from pathlib import Path

from _job import job

from multiref.search.jobs.analysing import EarlierJobs, analyse_and_save
from multiref.search.jobs.prepared import Prepared

with job(snakemake):
    inputs, params = snakemake.input, snakemake.params
    prepared = Prepared(params.search, inputs.prepared, *inputs.control, skimmed=params.skimmed)
    earlier = EarlierJobs(inputs.parts, inputs.models, inputs.control_parts, inputs.limits)
    folder = Path(snakemake.output.scores).parent
    analyse_and_save(prepared, earlier, folder, snakemake.output.summary)
