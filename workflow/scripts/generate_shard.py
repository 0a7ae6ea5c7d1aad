from _job import job

from multiref.data.generation.shards import generate_shard
from multiref.files import write_table

with job(snakemake):
    events = generate_shard(snakemake.params.recipe, int(snakemake.wildcards.shard))
    write_table(events, snakemake.output[0])
