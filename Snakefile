from snakemake.utils import min_version

min_version("9.27")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/generate.smk"
include: "workflow/rules/cwola.smk"
include: "workflow/rules/salad.smk"
include: "workflow/rules/summary.smk"
include: "workflow/rules/common_extensions.smk"
include: "workflow/rules/cwola_extensions.smk"
include: "workflow/rules/salad_extensions.smk"
include: "workflow/rules/theory.smk"
include: "workflow/rules/common_search.smk"
include: "workflow/rules/search.smk"


rule all:
    default_target: True
    input:
        rules.paper.input,


rule extensions:
    input:
        rules.cwola_extensions.input,
        rules.salad_extensions.input,


request_memory_from_htcondor()
