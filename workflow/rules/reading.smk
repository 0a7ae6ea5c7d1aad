# A search's files are read in groups, each by a job that keeps only the rows that pass.

from multiref.pipeline.reading_plan import FOLDER as READING_DIR
from multiref.pipeline.reading_plan import SUFFIX as SKIMS
from multiref.pipeline.search_reading import SearchReading
from multiref.pipeline.searches import SearchPlan

SEARCHES = SearchPlan({**CONFIG.searches, **CONFIG.olympics.searches}, made_channels)
READING = SearchReading(SEARCHES, checked, leads=IS_MAIN_PROCESS, runs=is_real_run)


rule read_files:
    input:
        READING.local_files,
        lambda wildcards: all_parts(parts_to_read(wildcards)),
    output:
        f"{READING_DIR}/{{files}}{SKIMS}",
    log:
        "results/logs/reading/{files}.log",
    benchmark:
        "results/benchmarks/reading/{files}.tsv"
    wildcard_constraints:
        files="[0-9a-f]+/[0-9a-f]+",
    conda:
        CONDA_ENV
    resources:
        # It holds one piece of one file at a time, and writes what passes at once.
        mem_mb=scaled(800),
        runtime=READING.minutes,
    params:
        request=READING.request,
        fingerprints=READING.fingerprints,
        secrets=READING.secrets,
        parts=parts_to_read,
        code=code("read_files.py", "jets/tagger.json"),
    script:
        "../scripts/read_files.py"
