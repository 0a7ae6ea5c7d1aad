# Searches of unlabelled events. Folds and groups of scan points are separate jobs.

from multiref.pipeline.searches import ANY_NAME

# What the analysis of a search writes, and so does the combination of its channels.
FINDINGS = {
    "summary": f"{SEARCH_DIR}/work/summary.json",
    "scores": f"{SEARCH_DIR}/scores.parquet",
    **{name: f"{SEARCH_DIR}/{name}.json" for name in ("model", "workspace")},
    **{
        name: f"{SEARCH_DIR}/{name}.csv"
        for name in ("spectrum", "trials", "selected", "overview", "simulations")
    },
    **{name: f"{SEARCH_DIR}/{name}.csv" for name in ("whole_spectrum", "candidates", "excess")},
}


wildcard_constraints:
    search=ANY_NAME,
    signal=r"\d+",
    fold=r"\d+",
    part=r"\d+",
    repeat=r"\d+",


rule prepare_search:
    input:
        READING.to_prepare.files,
        READING.tables_of_bins,
    output:
        f"{SEARCH_DIR}/work/inputs.npz",
    log:
        "results/logs/search/{search}/prepare.log",
    benchmark:
        "results/benchmarks/search/{search}/prepare.tsv"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(500, per_input_mb=10),
        runtime=scaled(5, per_input_mb=0.02),
    params:
        search=SEARCHES.choices,
        skimmed=READING.to_prepare.index,
        bins=READING.bins_fingerprints,
        data=READING.data_with_tokens,
        code=code("prepare_search.py"),
    script:
        "../scripts/prepare_search.py"


rule train_search:
    input:
        prepared=rules.prepare_search.output[0],
    output:
        f"{SEARCH_DIR}/work/part_{{part}}/fold_{{fold}}.json",
    log:
        "results/logs/search/{search}/train/{part}_{fold}.log",
    benchmark:
        "results/benchmarks/search/{search}/train/{part}_{fold}.tsv"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(500, per_input_mb=10),
        runtime=SEARCHES.runtime(scaled),
    params:
        search=SEARCHES.choices,
        code=code("train_search.py"),
    script:
        "../scripts/train_search.py"


rule count_search:
    input:
        prepared=rules.prepare_search.output[0],
        models=SEARCHES.fold_models,
    output:
        f"{SEARCH_DIR}/work/part_{{part}}/trials.npz",
    log:
        "results/logs/search/{search}/count/{part}.log",
    benchmark:
        "results/benchmarks/search/{search}/count/{part}.tsv"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(500, per_input_mb=10),
        runtime=SEARCHES.runtime(scaled),
    params:
        search=SEARCHES.choices,
        code=code("count_search.py"),
    script:
        "../scripts/count_search.py"


rule analyse_search:
    input:
        prepared=rules.prepare_search.output[0],
        models=SEARCHES.fold_models,
        parts=SEARCHES.trials,
        control=SEARCHES.if_given("control", "control/work/inputs.npz"),
        control_parts=SEARCHES.control_trials,
        limits=SEARCHES.limits,
        events=READING.to_describe.files,
    output:
        **FINDINGS,
    log:
        "results/logs/search/{search}/analyse.log",
    benchmark:
        "results/benchmarks/search/{search}/analyse.tsv"
    wildcard_constraints:
        search=SEARCHES.names(with_channels=False),
    group:
        "search_results"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(600, per_input_mb=10),
        runtime=SEARCHES.runtime_with_repairs(scaled),
    params:
        search=SEARCHES.all_choices,
        skimmed=READING.to_describe.index,
        code=code("analyse_search.py"),
    script:
        "../scripts/analyse_search.py"
