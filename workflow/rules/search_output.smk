# What a search shows and hands on: its verdict, its figures, its page and its HEPData submission.

from multiref.search.output import hepdata


rule conclude_search:
    input:
        **FINDINGS,
        channels=CHANNELS.in_each("result.json"),
    output:
        result=table(f"{SEARCH_DIR}/result.json", "search_result", "Searches", search="{search}"),
    log:
        "results/logs/search/{search}/conclude.log",
    benchmark:
        "results/benchmarks/search/{search}/conclude.tsv"
    group:
        "search_results"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(500),
        runtime=scaled(5),
    params:
        search=SEARCHES.shown_choices,
        code=code("conclude_search.py"),
    script:
        "../scripts/conclude_search.py"


rule plot_control:
    input:
        **FINDINGS,
        **rules.conclude_search.output,
    output:
        search_figure("control"),
    log:
        "results/logs/search/{search}/plot_control.log",
    benchmark:
        "results/benchmarks/search/{search}/plot_control.tsv"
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
        code=code("plot_study.py"),
    script:
        "../scripts/plot_study.py"


use rule plot_control as plot_simulations with:
    output:
        search_figure("simulations"),
    log:
        "results/logs/search/{search}/plot_simulations.log",
    benchmark:
        "results/benchmarks/search/{search}/plot_simulations.tsv"


rule plot_search:
    input:
        result=f"{SEARCH_DIR}/result.json",
        tables=[path for path in FINDINGS.values() if path.endswith(".csv")],
        injection=SEARCHES.if_given("injection", "injection.csv", "figures/injection.png"),
        limits=SEARCHES.if_given(
            "limits", "limits.csv", "impacts.csv", "figures/limits.png", "figures/impacts.png"
        ),
        forecast=SEARCHES.if_given("forecast", "forecast.csv", "figures/forecast.png"),
        control=SEARCHES.if_given("control", "figures/control.png"),
        of_background=SEARCHES.background_figures,
        channels=CHANNELS.in_each("report.html"),
    output:
        **{name: search_figure(name) for name in ("spectrum", "scan", "selected")},
        **{name: search_figure(name) for name in ("whole_spectrum", "excess")},
        page=table(f"{SEARCH_DIR}/report.html", "search_page", "Searches", search="{search}"),
    log:
        "results/logs/search/{search}/plot.log",
    benchmark:
        "results/benchmarks/search/{search}/plot.tsv"
    group:
        "search_results"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(500, per_input_mb=10),
        runtime=scaled(5),
    params:
        title=SEARCHES.data_title,
        dpi=CONFIG.plots.dpi,
        studies=SEARCHES.studies,
        code=code("plot_search.py", "src/multiref/search/output/page.html"),
    script:
        "../scripts/plot_search.py"


rule export_search:
    input:
        findings=list(FINDINGS.values()),
        result=rules.conclude_search.output,
        limits=SEARCHES.if_given("limits", "limits.csv", "impacts.csv", "limit_workspaces.json"),
        channels=CHANNELS.in_each(hepdata.ARCHIVE),
    output:
        folder=directory(f"{SEARCH_DIR}/{hepdata.FOLDER}"),
        archive=f"{SEARCH_DIR}/{hepdata.ARCHIVE}",
    log:
        "results/logs/search/{search}/export.log",
    benchmark:
        "results/benchmarks/search/{search}/export.tsv"
    group:
        "search_results"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(600, per_input_mb=10),
        runtime=scaled(5),
    params:
        code=code("export_search.py"),
    script:
        "../scripts/export_search.py"


rule search:
    input:
        expand(
            f"{SEARCH_DIR}/{{file}}",
            search=CONFIG.searches,
            file=[
                "report.html",
                "result.json",
                "scores.parquet",
                "model.json",
                *[hepdata.FOLDER, hepdata.ARCHIVE] * hepdata.is_available(),
            ],
        ),
