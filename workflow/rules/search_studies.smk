# A search's limits, its forecast and its injection study. Each signal and each repeat is a job.


rule set_limit:
    input:
        prepared=rules.prepare_search.output[0],
        control=SEARCHES.if_given("control", "control/work/inputs.npz"),
        signal=READING.of_limit.files,
    output:
        f"{SEARCH_DIR}/work/limit_{{signal}}.json",
    log:
        "results/logs/search/{search}/limit/{signal}.log",
    benchmark:
        "results/benchmarks/search/{search}/limit/{signal}.tsv"
    wildcard_constraints:
        search=SEARCHES.names(with_channels=False),
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(600, per_input_mb=10),
        runtime=SEARCHES.runtime(scaled, n_searches=4),
    params:
        search=SEARCHES.limit_choices,
        skimmed=READING.of_limit.index,
        code=code("set_limit.py"),
    script:
        "../scripts/set_limit.py"


rule gather_limits:
    input:
        limits=SEARCHES.limits,
        findings=list(FINDINGS.values()),
        result=rules.conclude_search.output,
    output:
        table=table(f"{SEARCH_DIR}/limits.csv", "search_limits", "Searches", search="{search}"),
        impacts=table(f"{SEARCH_DIR}/impacts.csv", "search_impacts", "Searches", search="{search}"),
        workspaces=f"{SEARCH_DIR}/limit_workspaces.json",
        figure=search_figure("limits"),
        impacts_figure=search_figure("impacts"),
    log:
        "results/logs/search/{search}/gather_limits.log",
    benchmark:
        "results/benchmarks/search/{search}/gather_limits.tsv"
    group:
        "search_results"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(600, per_input_mb=10),
        runtime=scaled(5),
    params:
        title=SEARCHES.data_title,
        dpi=CONFIG.plots.dpi,
        code=code("gather_limits.py"),
    script:
        "../scripts/gather_limits.py"


rule gather_forecast:
    input:
        parts=SEARCHES.limits,
        findings=list(FINDINGS.values()),
        result=rules.conclude_search.output,
    output:
        table=table(f"{SEARCH_DIR}/forecast.csv", "search_forecast", "Searches", search="{search}"),
        figure=search_figure("forecast"),
    log:
        "results/logs/search/{search}/gather_forecast.log",
    benchmark:
        "results/benchmarks/search/{search}/gather_forecast.tsv"
    group:
        "search_results"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(600, per_input_mb=10),
        runtime=scaled(5),
    params:
        title=SEARCHES.data_title,
        dpi=CONFIG.plots.dpi,
        code=code("gather_forecast.py"),
    script:
        "../scripts/gather_forecast.py"


rule inject_search:
    input:
        prepared=rules.prepare_search.output[0],
        control=SEARCHES.if_given("control", "control/work/inputs.npz"),
        signal=READING.of_injection.files,
    output:
        f"{SEARCH_DIR}/work/injection_{{repeat}}.parquet",
    log:
        "results/logs/search/{search}/inject/{repeat}.log",
    benchmark:
        "results/benchmarks/search/{search}/inject/{repeat}.tsv"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(600, per_input_mb=15),
        runtime=SEARCHES.runtime(scaled, n_searches=50),
    params:
        search=SEARCHES.injection_choices,
        skimmed=READING.of_injection.index,
        code=code("inject_search.py"),
    script:
        "../scripts/inject_search.py"


rule summarise_injection:
    input:
        runs=SEARCHES.injection_runs,
        findings=list(FINDINGS.values()),
        result=rules.conclude_search.output,
    output:
        runs=f"{SEARCH_DIR}/injection_runs.csv",
        summary=f"{SEARCH_DIR}/injection.csv",
        figure=search_figure("injection"),
    log:
        "results/logs/search/{search}/summarise_injection.log",
    benchmark:
        "results/benchmarks/search/{search}/summarise_injection.tsv"
    group:
        "search_results"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(500),
        runtime=scaled(5),
    params:
        title=SEARCHES.data_title,
        dpi=CONFIG.plots.dpi,
        code=code("summarise_injection.py"),
    script:
        "../scripts/summarise_injection.py"
