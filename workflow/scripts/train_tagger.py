from _job import job

from multiref.studies.tagger import train_tagger

with job(snakemake):
    train_tagger(list(snakemake.input), snakemake.output[0])
