from _job import job

from multiref.io.reading.particle_parts import Clustering, cluster_part

with job(snakemake):
    clustering = Clustering(**snakemake.params.clustering)
    cluster_part(clustering, int(snakemake.wildcards.part), snakemake.output[0])
