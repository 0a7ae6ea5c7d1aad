# Searches of unlabelled events. Folds and groups of scan points are separate jobs.

from multiref.pipeline.searches import ANY_NAME, EXAMPLE_SIGNALS, EXAMPLES, WITH_A_PEAK

# What the analysis of a search writes, and so does the combination of its channels.
FINDINGS = {
    "summary": f"{SEARCH_DIR}/work/summary.json",
    "scores": f"{SEARCH_DIR}/scores.parquet",
    **{name: f"{SEARCH_DIR}/{name}.json" for name in ("model", "workspace")},
    **{
        name: f"{SEARCH_DIR}/{name}.csv"
        for name in ("spectrum", "trials", "selected", "overview", "simulations")
    },
}


wildcard_constraints:
    search=ANY_NAME,
    signal=r"\d+",
    fold=r"\d+",
    part=r"\d+",
    repeat=r"\d+",


rule make_search_examples:
    input:
        **{name: RESOURCES / f"signals/{name}.parquet" for name in EXAMPLE_SIGNALS},
        labelled=RESOURCES / "bundled.parquet",
        simulation_1=RESOURCES / "simulation_1.parquet",
        simulation_2=RESOURCES / "simulation_2.parquet",
    output:
        **EXAMPLES,
    log:
        "results/logs/make_search_examples.log",
    benchmark:
        "results/benchmarks/make_search_examples.tsv"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(400, per_input_mb=15),
        runtime=scaled(5),
    params:
        with_a_peak=list(WITH_A_PEAK),
        code=code("make_search_examples.py"),
    script:
        "../scripts/make_search_examples.py"


rule nanoaod_examples:
    input:
        RESOURCES / "bundled.parquet",
    output:
        data=expand("results/nanoaod_examples/data_{number:02}.root", number=range(12)),
        listing="results/nanoaod_examples/files.txt",
        mask="results/nanoaod_examples/golden.json",
        signal="results/nanoaod_examples/signal.root",
    log:
        "results/logs/nanoaod_examples.log",
    benchmark:
        "results/benchmarks/nanoaod_examples.tsv"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(800),
        runtime=scaled(5),
    params:
        code=code("make_nanoaod_examples.py"),
    script:
        "../scripts/make_nanoaod_examples.py"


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
        signals=READING.of_signals.files,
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
        skimmed=READING.of_signals.index,
        code=code("analyse_search.py"),
    script:
        "../scripts/analyse_search.py"
