from pathlib import Path

from _job import job

from multiref.search.jobs.concluding import conclude_and_save

with job(snakemake):
    folder = Path(snakemake.output.result).parent
    inputs = snakemake.input
    print(conclude_and_save(snakemake.params.search, inputs.summary, folder, inputs.channels))
