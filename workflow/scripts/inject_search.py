from _job import job

from multiref.io.files import write_table
from multiref.search.config.settings import Access, Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.injection import Injector

with job(snakemake):
    settings = Settings.from_config(
        snakemake.params.search, Access(skimmed=snakemake.params.skimmed)
    )
    study = Injector(settings, Inputs.load(snakemake.input.prepared))
    write_table(study.run(int(snakemake.wildcards.repeat)), snakemake.output[0])
