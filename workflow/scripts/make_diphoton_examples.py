from _job import job

from multiref.events.practice_diphotons import simulated_signal, year_of_data
from multiref.io.files import write_table

with job(snakemake):
    for year, path in zip(snakemake.params.years, snakemake.output.data, strict=True):
        write_table(year_of_data(year), path)
    for mass, path in zip(snakemake.params.masses, snakemake.output.signals, strict=True):
        write_table(simulated_signal(mass), path)
