# A file of particles is clustered once, in parts, for all the jobs that read its jets.

from multiref.pipeline.clustering_plan import FOLDER as CLUSTERING_DIR
from multiref.pipeline.clustering_plan import ClusteringPlan, all_parts

CLUSTERING = ClusteringPlan(wanted_clusterings, lambda: IS_MAIN_PROCESS and is_real_run())


rule cluster_particles:
    input:
        lambda wildcards: checked(CLUSTERING.file, wildcards),
    output:
        f"{CLUSTERING_DIR}/{{clustering}}/{{part}}.parquet",
    log:
        "results/logs/clustering/{clustering}/{part}.log",
    benchmark:
        "results/benchmarks/clustering/{clustering}/{part}.tsv"
    wildcard_constraints:
        clustering="[0-9a-f]+",
        part=r"\d+",
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(700),
        runtime=scaled(20),
    params:
        clustering=CLUSTERING.clustering,
        fingerprint=CLUSTERING.fingerprint,
        code=code("cluster_particles.py", "jets/tagger.json"),
    script:
        "../scripts/cluster_particles.py"
