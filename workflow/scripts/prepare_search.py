from _job import job

from multiref.search.config.settings import Settings
from multiref.search.data.reading import read_inputs

with job(snakemake):
    read_inputs(Settings.from_config(snakemake.params.search)).save(snakemake.output[0])
