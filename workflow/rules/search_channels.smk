# A search with channels. Each runs through the rules of a search, and these then combine them.

from multiref.pipeline.search_channels import ChannelPlan

CHANNELS = ChannelPlan(SEARCHES)


checkpoint make_channels:
    input:
        READING.of_data.files,
    output:
        f"{SEARCH_DIR}/work/channels.json",
    log:
        "results/logs/search/{search}/make_channels.log",
    benchmark:
        "results/benchmarks/search/{search}/make_channels.tsv"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(500, per_input_mb=10),
        runtime=scaled(5, per_input_mb=0.02),
    params:
        search=SEARCHES.choices,
        skimmed=READING.of_data.index,
        code=code("make_channels.py"),
    script:
        "../scripts/make_channels.py"


rule set_combined_limit:
    input:
        CHANNELS.as_input(CHANNELS.events),
        READING.of_limit.files,
    output:
        f"{SEARCH_DIR}/work/limit_{{signal}}.json",
    log:
        "results/logs/search/{search}/limit/{signal}.log",
    benchmark:
        "results/benchmarks/search/{search}/limit/{signal}.tsv"
    wildcard_constraints:
        search=SEARCHES.names(with_channels=True),
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(600, per_input_mb=10),
        runtime=scaled(20, per_input_mb=0.5),
    params:
        search=SEARCHES.limit_choices,
        channels=CHANNELS.entries,
        files=CHANNELS.events,
        skimmed=READING.of_limit.index,
        code=code("set_combined_limit.py"),
    script:
        "../scripts/set_combined_limit.py"


rule combine_channels:
    input:
        CHANNELS.as_input(CHANNELS.trials),
        READING.to_describe.files,
        limits=SEARCHES.limits,
    output:
        **FINDINGS,
    log:
        "results/logs/search/{search}/combine.log",
    benchmark:
        "results/benchmarks/search/{search}/combine.tsv"
    wildcard_constraints:
        search=SEARCHES.names(with_channels=True),
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(600, per_input_mb=10),
        runtime=scaled(20, per_input_mb=0.5),
    params:
        search=SEARCHES.all_choices,
        channels=CHANNELS.entries,
        files=CHANNELS.trials,
        skimmed=READING.to_describe.index,
        code=code("combine_channels.py"),
    script:
        "../scripts/combine_channels.py"
