"""The quick preset, and the tables that must not depend on how it is run."""

QUICK = ("--config", "preset=quick")
CWOLA_TABLE = "results/cwola/bundled/auc.csv"
TABLES = (CWOLA_TABLE, "results/salad/table/metrics.csv")


def tables(folder, names=TABLES):
    return [(folder / table).read_bytes() for table in names]
