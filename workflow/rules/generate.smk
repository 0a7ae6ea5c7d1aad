# New collision events, in seeded shards. Only these rules need the `generate` extra.

from multiref.events.generation.tagger_samples import tagger_samples

WITH_PARTICLES = [name for name, each in CONFIG.generate.samples.items() if each.has_particles]


rule generate_shard:
    output:
        "results/generate/shards/{sample}/{process}/{shard}.parquet",
    log:
        "results/logs/generate/{sample}/{process}/{shard}.log",
    benchmark:
        "results/benchmarks/generate/{sample}/{process}/{shard}.tsv"
    wildcard_constraints:
        sample="[^/]+",
        process="background|signal",
        shard=r"\d+",
    conda:
        GENERATE_ENV
    resources:
        mem_mb=scaled(700),
        # Ten times what a shard usually takes, which leaves room for slower showers.
        runtime=scaled(5 + CONFIG.generate.shard_size // 500),
    params:
        recipe=lambda wildcards: asdict(
            CONFIG.generate.sample(wildcards.sample).recipes[wildcards.process]
        ),
        versions=[installed_version(package) for package in ("pythia8mc", "fastjet")],
        code=code("generate_shard.py"),
    script:
        "../scripts/generate_shard.py"


rule merge_shards:
    input:
        lambda wildcards: shards_of(CONFIG.generate.sample(wildcards.sample)),
    output:
        "results/generate/{sample}.parquet",
    log:
        "results/logs/generate/{sample}/merge.log",
    benchmark:
        "results/benchmarks/generate/{sample}/merge.tsv"
    wildcard_constraints:
        sample="[^/]+",
    conda:
        GENERATE_ENV
    resources:
        mem_mb=scaled(400, per_input_mb=6),
        runtime=scaled(5, per_input_mb=0.01),
    params:
        sample=lambda wildcards: asdict(CONFIG.generate.sample(wildcards.sample)),
        code=code("merge_shards.py"),
    script:
        "../scripts/merge_shards.py"


rule merge_particles:
    input:
        lambda wildcards: shards_of(CONFIG.generate.sample(wildcards.sample)),
    output:
        "results/generate/{sample}.h5",
    log:
        "results/logs/generate/{sample}/particles.log",
    benchmark:
        "results/benchmarks/generate/{sample}/particles.tsv"
    wildcard_constraints:
        sample="|".join(WITH_PARTICLES) or "(?!)",
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(600, per_input_mb=2),
        runtime=scaled(5, per_input_mb=0.01),
    params:
        sample=lambda wildcards: asdict(CONFIG.generate.sample(wildcards.sample)),
        code=code("merge_particles.py"),
    script:
        "../scripts/merge_particles.py"


rule generate:
    input:
        jets=[f"results/generate/{name}.parquet" for name in CONFIG.generate.samples],
        particles=[f"results/generate/{name}.h5" for name in WITH_PARTICLES],
    output:
        "results/generate/provenance.json",
    log:
        "results/logs/generate/provenance.log",
    benchmark:
        "results/benchmarks/generate/provenance.tsv"
    conda:
        GENERATE_ENV
    resources:
        mem_mb=scaled(400),
        runtime=scaled(5),
    params:
        samples=[asdict(sample) for sample in CONFIG.generate.samples.values()],
        recorded=config["generate"],
        code=code("record_generation.py"),
    script:
        "../scripts/record_generation.py"


rule tagger:
    input:
        [path for sample in tagger_samples() for path in shards_of(sample)],
    output:
        "results/tagger/tagger.json",
    log:
        "results/logs/tagger.log",
    benchmark:
        "results/benchmarks/tagger.tsv"
    conda:
        CONDA_ENV
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(15),
    params:
        code=code("train_tagger.py"),
    script:
        "../scripts/train_tagger.py"
