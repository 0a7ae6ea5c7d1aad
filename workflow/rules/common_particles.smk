# The helpers of the rules that generate, cluster or read particles.

from multiref.events.feature_names import FEATURES
from multiref.events.skims.clusterings import clusterings_for
from multiref.pipeline.olympics import FOLDER as OLYMPICS_DIR

BOXES = CONFIG.olympics.boxes
# What the paper reads of the config's `dataset`.
OF_THE_DATASET = DATASET.files, DATASET.key, FEATURES


def shards_of(sample):
    return [
        f"results/generate/shards/{sample.name}/{process}/{shard}.parquet"
        for process, shard in sample.shards
    ]


def wanted_clusterings():
    of_users = clusterings_for([OF_THE_DATASET, *READING.wanted()])
    return [*of_users, *(box.clustering for box in CONFIG.olympics.boxes.values())]


def parts_of_dataset(wildcards):
    return CLUSTERING.parts(*OF_THE_DATASET)


def memory_to_preprocess(wildcards, input, attempt):
    """Of a file of particles, only the jets are held, which are a thirtieth of it."""
    per_input_mb = 0.5 if parts_of_dataset(wildcards) else 15
    return scaled(400, per_input_mb)(wildcards, input, attempt)


def parts_to_read(wildcards):
    return CLUSTERING.parts(*READING.of_group(wildcards))


def box_of(wildcards):
    return BOXES[int(wildcards.box)]


def parts_of_box(wildcards):
    box = box_of(wildcards)
    return CLUSTERING.parts([box.events], None, box.names_read)


def files_of_box(box):
    """What the score takes of a box."""
    return {
        "result": f"results/search/{box.settings.name}/result.json",
        "ranking": f"{OLYMPICS_DIR}/{box.kind}/box{box.number}_ranking.parquet",
        "master_key": box.master_key,
    }
