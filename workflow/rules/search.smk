# Searches of unlabelled events. Folds and groups of scan points are separate jobs.

from multiref.analysis.search.settings import check_searches, file_entry
from multiref.pipeline.datasets import TITLES, input_files

SEARCHES = {entry["name"]: entry for entry in config["searches"]}
SEARCH_SETTINGS = checked(check_searches, config["searches"])
SEARCH_DIR = "results/search/{search}"
SEARCH_EXAMPLES = {
    name: f"results/search_examples/{name}.parquet"
    for name in ("events", "signal", "simulation_1", "simulation_2")
}


wildcard_constraints:
    search="[^/]+",
    fold=r"\d+",
    part=r"\d+",
    repeat=r"\d+",


def files_of(*entries):
    """The files that config entries name. The examples need not exist yet."""
    paths = [file_entry(entry)["path"] for entry in entries]
    return [
        file
        for path in paths
        for file in ([path] if path in SEARCH_EXAMPLES.values() else checked(input_files, path))
    ]


def fingerprints_of(files):
    return file_fingerprints(file for file in files if file not in SEARCH_EXAMPLES.values())


def searched_files(wildcards):
    entry = SEARCHES[wildcards.search]
    simulations = entry["simulations"] if SEARCH_SETTINGS[wildcards.search].uses_simulations else []
    return files_of(entry["data"], *simulations)


def signal_files(wildcards):
    return files_of(SEARCHES[wildcards.search]["injection"]["signal"])


def search_choices(wildcards):
    """What training and counting depend on: unblinding repeats neither."""
    return without(SEARCHES[wildcards.search], "blind", "injection", "points_per_job")


def injection_choices(wildcards):
    study = without(SEARCHES[wildcards.search]["injection"], "repeats")
    return {**search_choices(wildcards), "injection": study}


def n_parts(wildcards):
    points_per_job = SEARCHES[wildcards.search].get("points_per_job")
    return SEARCH_SETTINGS[wildcards.search].n_parts(points_per_job)


def fold_models(wildcards):
    """The models of one part or of all. Fold 0 enters no test, so it needs none here."""
    settings = SEARCH_SETTINGS[wildcards.search]
    return [
        f"{SEARCH_DIR}/work/part_{part}/fold_{fold}.json"
        for part in ([wildcards.part] if "part" in wildcards.keys() else range(n_parts(wildcards)))
        for fold in range(1, settings.folds if settings.trains else 0)
    ]


def search_title(wildcards):
    is_example = file_entry(SEARCHES[wildcards.search]["data"])["path"] == SEARCH_EXAMPLES["events"]
    return TITLES["bundled"] if is_example else None


def if_injection(*paths):
    return lambda wildcards: paths if "injection" in SEARCHES[wildcards.search] else []


def search_minutes(n_searches=1):
    """For `runtime`. The input holds 40 MB for a million events with five columns."""

    def minutes(wildcards, input, attempt):
        settings = SEARCH_SETTINGS[wildcards.search]
        per_point = {"linear": 0.0002, "mlp": 1}.get(settings.classifier, 0.05)
        n_points = len(settings.part(0, n_parts(wildcards)))
        per_mb = 0.02 + per_point * n_points + 0.5 * settings.uses_simulations
        return scaled(10, per_mb * n_searches)(wildcards, input, attempt)

    return minutes


rule make_search_examples:
    input:
        labelled=RESOURCES / "bundled.parquet",
        simulation_1=RESOURCES / "simulation_1.parquet",
        simulation_2=RESOURCES / "simulation_2.parquet",
    output:
        **SEARCH_EXAMPLES,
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
        code=code("make_search_examples.py"),
    script:
        "../scripts/make_search_examples.py"


rule prepare_search:
    input:
        searched_files,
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
        search=search_choices,
        files=lambda wildcards: fingerprints_of(searched_files(wildcards)),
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
        runtime=search_minutes(),
    params:
        search=search_choices,
        n_parts=n_parts,
        code=code("train_search.py"),
    script:
        "../scripts/train_search.py"


rule count_search:
    input:
        prepared=rules.prepare_search.output[0],
        models=fold_models,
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
        runtime=search_minutes(),
    params:
        search=search_choices,
        n_parts=n_parts,
        code=code("count_search.py"),
    script:
        "../scripts/count_search.py"


rule conclude_search:
    input:
        prepared=rules.prepare_search.output[0],
        models=fold_models,
        parts=lambda wildcards: [
            f"{SEARCH_DIR}/work/part_{part}/trials.npz" for part in range(n_parts(wildcards))
        ],
    output:
        result=table(f"{SEARCH_DIR}/result.json", "search_result", "Searches", search="{search}"),
        scores=f"{SEARCH_DIR}/scores.parquet",
        model=f"{SEARCH_DIR}/model.json",
        spectrum=f"{SEARCH_DIR}/spectrum.csv",
        trials=f"{SEARCH_DIR}/trials.csv",
        selected=f"{SEARCH_DIR}/selected.csv",
    log:
        "results/logs/search/{search}/conclude.log",
    benchmark:
        "results/benchmarks/search/{search}/conclude.tsv"
    group:
        "search_results"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(600, per_input_mb=10),
        runtime=search_minutes(),
    params:
        search=search_choices,
        blind=lambda wildcards: SEARCHES[wildcards.search].get("blind", False),
        code=code("conclude_search.py"),
    script:
        "../scripts/conclude_search.py"


rule inject_search:
    input:
        prepared=rules.prepare_search.output[0],
        signal=signal_files,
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
        runtime=search_minutes(n_searches=50),
    params:
        search=injection_choices,
        files=lambda wildcards: fingerprints_of(signal_files(wildcards)),
        code=code("inject_search.py"),
    script:
        "../scripts/inject_search.py"


rule summarise_injection:
    input:
        runs=lambda wildcards: [
            f"{SEARCH_DIR}/work/injection_{repeat}.parquet"
            for repeat in range(SEARCHES[wildcards.search]["injection"].get("repeats", 10))
        ],
        result=f"{SEARCH_DIR}/result.json",
    output:
        runs=f"{SEARCH_DIR}/injection_runs.csv",
        summary=f"{SEARCH_DIR}/injection.csv",
        figure=figure(
            f"{SEARCH_DIR}/figures/injection", "search_injection", "Searches", search="{search}"
        ),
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
        title=search_title,
        dpi=config["plots"]["dpi"],
        code=code("summarise_injection.py"),
    script:
        "../scripts/summarise_injection.py"


rule plot_search:
    input:
        result=f"{SEARCH_DIR}/result.json",
        spectrum=f"{SEARCH_DIR}/spectrum.csv",
        trials=f"{SEARCH_DIR}/trials.csv",
        selected=f"{SEARCH_DIR}/selected.csv",
        injection=if_injection(f"{SEARCH_DIR}/injection.csv", f"{SEARCH_DIR}/figures/injection.png"),
    output:
        **{
            name: figure(
                f"{SEARCH_DIR}/figures/{name}", f"search_{name}", "Searches", search="{search}"
            )
            for name in ("spectrum", "scan", "selected")
        },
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
        title=search_title,
        dpi=config["plots"]["dpi"],
        code=code("plot_search.py", "src/multiref/plots/search/page.html"),
    script:
        "../scripts/plot_search.py"


rule search:
    input:
        expand(
            f"{SEARCH_DIR}/{{file}}",
            search=SEARCHES,
            file=["report.html", "result.json", "scores.parquet", "model.json"],
        ),
