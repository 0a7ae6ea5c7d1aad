# The files on which the tutorial and the how-tos are tried.

from multiref.pipeline.searches import EXAMPLE_SIGNALS, EXAMPLES, WITH_A_PEAK

DIPHOTON_YEARS, DIPHOTON_MASSES = [2016, 2017, 2018], list(range(600, 1001, 50))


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


rule diphoton_examples:
    output:
        data=expand("results/diphoton_examples/data_{year}.parquet", year=DIPHOTON_YEARS),
        signals=expand("results/diphoton_examples/g{mass}.parquet", mass=DIPHOTON_MASSES),
    log:
        "results/logs/diphoton_examples.log",
    benchmark:
        "results/benchmarks/diphoton_examples.tsv"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(400),
        runtime=scaled(5),
    params:
        years=DIPHOTON_YEARS,
        masses=DIPHOTON_MASSES,
        code=code("make_diphoton_examples.py"),
    script:
        "../scripts/make_diphoton_examples.py"
