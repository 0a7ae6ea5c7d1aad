# From the dataset's files to the training pool and the test set, and the synthetic samples.

from multiref.pipeline.datasets import source_record


rule download_lhco:
    output:
        "results/downloads/events_anomalydetection_v2.features.h5",
    log:
        "results/logs/download_lhco.log",
    benchmark:
        "results/benchmarks/download_lhco.tsv"
    # Compute nodes often cannot reach the internet.
    localrule: True
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(300),
        runtime=scaled(60),
    params:
        **asdict(CONFIG.download),
        code=code("download_lhco.py"),
    script:
        "../scripts/download_lhco.py"


rule preprocess:
    input:
        files=dataset_files(),
        parts=lambda wildcards: all_parts(parts_of_dataset(wildcards)),
    output:
        f"results/data/{DATASET.name}.parquet",
    log:
        f"results/logs/{DATASET.name}/preprocess.log",
    benchmark:
        f"results/benchmarks/{DATASET.name}/preprocess.tsv"
    group:
        "prepare"
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory_to_preprocess,
        runtime=scaled(5, per_input_mb=0.01),
    params:
        options={"key": DATASET.key, "names": DATASET.names},
        parts=parts_of_dataset,
        files=file_fingerprints(DATASET.files),
        source=DATASET.source,
        # Not an output: Snakemake would remove it with a failed job, and so free the name.
        record=lambda wildcards, output: str(source_record(Path(output[0]).parent, DATASET.name)),
        code=code("preprocess.py"),
    script:
        "../scripts/preprocess.py"


rule split:
    input:
        "results/data/{dataset}.parquet",
    output:
        pool="results/data/{dataset}/pool.parquet",
        test="results/data/{dataset}/test.parquet",
    log:
        "results/logs/{dataset}/split.log",
    benchmark:
        "results/benchmarks/{dataset}/split.tsv"
    group:
        "prepare"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(400, per_input_mb=10),
        runtime=scaled(5, per_input_mb=0.01),
    params:
        code=code("split.py"),
    script:
        "../scripts/split.py"


rule synthesise:
    output:
        "results/salad/{setting}/samples/{seed}.parquet",
    log:
        "results/logs/salad/{setting}/synthesise/{seed}.log",
    benchmark:
        "results/benchmarks/salad/{setting}/synthesise/{seed}.tsv"
    group:
        "salad_training"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(300),
        runtime=scaled(2),
    params:
        simulations=CONFIG.salad.simulations,
        code=code("synthesise.py"),
    script:
        "../scripts/synthesise.py"


rule data:
    input:
        rules.preprocess.output,
        f"results/data/{DATASET.name}/pool.parquet",
        [f"{SALAD_DIR}/samples/{seed}.parquet" for seed in range(CONFIG.salad.seeds)],
