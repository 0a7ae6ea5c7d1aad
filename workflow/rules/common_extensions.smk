# The settings and helpers of the `extensions` target.

from multiref.pipeline.collisions import check_collisions

checked(check_collisions, config["collisions"])

NEW_CWOLA_METHODS = ["multi_cwola_plus", "multi_cwola_full"]
# Plain CWoLa is always among the baselines.
COMPARED_CWOLA = {
    **config["cwola"],
    "methods": list(dict.fromkeys(["cwola", *config["cwola"]["methods"], *NEW_CWOLA_METHODS])),
}
SECOND_SIGNAL = {**COMPARED_CWOLA, **config["second_signal"]}
SECOND_SIGNAL_SOURCES = [RESOURCES / "bundled.parquet", RESOURCES / "second_signal.parquet"]
COMPARISON_DIR = f"results/extensions/cwola/{DATASET.name}"
SECOND_SIGNAL_DIR = "results/extensions/cwola_second_signal"

# Multi-SALAD is always among the baselines, and the new method comes last.
COMPARED_SALAD = [
    *without(dict.fromkeys([*config["salad"]["methods"], "multi_salad"]), "multi_salad_plus"),
    "multi_salad_plus",
]
TOY_DIR = f"results/extensions/salad/{config['salad']['setting']}"
STRESS_DIR = "results/extensions/salad_stress"
COLLISIONS_DIR = "results/extensions/collisions"
COLLISION_SOURCES = [
    RESOURCES / f"{name}.parquet" for name in ("bundled", "simulation_1", "simulation_2")
]
COLLISION_TABLES = ("metrics", "curves", "reweighters", "histograms")


def compared_runs(folder):
    return lambda wildcards: run_files(folder, "cwola", "metrics", COMPARED_CWOLA["methods"])


def comparison_tables(folder, signal):
    def shown(name, caption):
        return table(f"{folder}/{name}", caption, "Multi-CWoLa+", signal=signal)

    return {
        "metrics": f"{folder}/auc.csv",
        "summary": shown("summary.csv", "summary"),
        "paired": shown("paired.csv", "cwola_gains"),
        "windows": shown("windows.csv", "cwola_windows"),
        "provenance": shown("provenance.json", "provenance"),
    }


def comparison_figures(folder, signal):
    captions = {"auc": "cwola_new_auc", "gains": "cwola_gains", "accuracies": "cwola_windows"}
    figures = {
        name: figure(f"{folder}/figures/{name}", caption, "Multi-CWoLa+", signal=signal)
        for name, caption in captions.items()
    }
    return {**figures, "auc_table": f"{folder}/auc.md", "windows_table": f"{folder}/windows.md"}


def collision_table(name, caption):
    return table(f"{COLLISIONS_DIR}/{name}", caption, "Multi-SALAD+", data="collisions")
