import json

from _job import job

from multiref.search.config.settings import Access, Settings
from multiref.search.data.reading import read_inputs

with job(snakemake):
    params = snakemake.params
    entry = params.search | {"data": json.load(params.data)}
    settings = Settings.from_config(entry, Access(skimmed=params.skimmed))
    read_inputs(settings).save(snakemake.output[0])
