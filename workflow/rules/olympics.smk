# The LHC Olympics' black boxes, or look-alikes of them. The rules of a search do the searching.

from multiref.pipeline.olympics import LOOK_ALIKE, OFFICIAL, events_file


wildcard_constraints:
    box="[123]",


rule download_black_box:
    output:
        f"{OLYMPICS_DIR}/{OFFICIAL}/{{file}}",
    log:
        "results/logs/olympics/download/{file}.log",
    benchmark:
        "results/benchmarks/olympics/download/{file}.tsv"
    wildcard_constraints:
        file=r"events_LHCO2020_BlackBox[123]\.(h5|masterkey)",
    # Compute nodes often cannot reach the internet.
    localrule: True
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(300),
        runtime=scaled(600),
    params:
        url=lambda wildcards: f"{CONFIG.olympics.url}/{wildcards.file}",
        md5=lambda wildcards: CONFIG.olympics.md5[wildcards.file],
        cache=CONFIG.download.cache,
        retries=CONFIG.download.retries,
        code=code("download_black_box.py"),
    script:
        "../scripts/download_black_box.py"


rule make_look_alike:
    input:
        lambda wildcards: [path for each in box_of(wildcards).samples for path in shards_of(each)],
    output:
        events=events_file("{box}", LOOK_ALIKE),
        master_key=events_file("{box}", LOOK_ALIKE).replace(".h5", ".masterkey"),
    log:
        "results/logs/olympics/look_alike/{box}.log",
    benchmark:
        "results/benchmarks/olympics/look_alike/{box}.tsv"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(600, per_input_mb=2),
        runtime=scaled(5, per_input_mb=0.01),
    params:
        samples=lambda wildcards: list(map(asdict, box_of(wildcards).samples)),
        shards=lambda wildcards: list(map(shards_of, box_of(wildcards).samples)),
        code=code("make_look_alike.py"),
    script:
        "../scripts/make_look_alike.py"


rule rank_black_box:
    input:
        events=lambda wildcards: box_of(wildcards).events,
        parts=lambda wildcards: all_parts(parts_of_box(wildcards)),
        result=lambda wildcards: files_of_box(box_of(wildcards))["result"],
    output:
        f"{OLYMPICS_DIR}/{BOXES[1].kind}/box{{box}}_ranking.parquet",
    log:
        "results/logs/olympics/rank/{box}.log",
    benchmark:
        "results/benchmarks/olympics/rank/{box}.tsv"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(20),
    params:
        parts=parts_of_box,
        code=code("rank_black_box.py"),
    script:
        "../scripts/rank_black_box.py"


rule score_black_boxes:
    input:
        [path for box in BOXES.values() for path in files_of_box(box).values() if path],
    output:
        summary=table(f"{OLYMPICS_DIR}/summary.csv", "olympics", "LHC Olympics"),
        table=f"{OLYMPICS_DIR}/summary.md",
    log:
        "results/logs/olympics/score.log",
    benchmark:
        "results/benchmarks/olympics/score.tsv"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(600),
        runtime=scaled(5),
    params:
        boxes=[{"number": n, "kind": box.kind, **files_of_box(box)} for n, box in BOXES.items()],
        code=code("score_black_boxes.py"),
    script:
        "../scripts/score_black_boxes.py"


rule olympics:
    input:
        rules.score_black_boxes.output,
        expand(f"{SEARCH_DIR}/report.html", search=CONFIG.olympics.searches),
