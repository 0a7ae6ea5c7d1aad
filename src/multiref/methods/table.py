"""Every method that the config can name.

A row is `"module:builder"`, within `multiref.methods`. Rows are text so that a job imports, and
its reruns depend on, only the method it runs. A builder takes a `CWoLaSetup` or a `SALADSetup`
and returns an unfitted estimator.
"""

METHODS = {
    "cwola": {
        "cwola": "cwola_baselines:on_first_window",
        "cwola_third": "cwola_baselines:on_third_window",
        "intersect": "cwola_baselines:intersect",
        "x_threshold": "cwola_baselines:x_threshold",
        "average": "cwola_baselines:average",
        "multi_cwola": "multi_cwola:algorithm_1",
        "multi_cwola_moments": "multi_cwola:moments",
        "supervised": "supervised:supervised",
        "multi_cwola_plus": "multi_cwola_plus:plus",
        "multi_cwola_full": "multi_cwola_plus:full",
    },
    # <i> stands for the number of a simulation, from 1.
    "salad": {
        "none_<i>": "salad_baselines:unweighted",
        "salad_<i>": "multi_salad:pooled",
        "none_all": "salad_baselines:unweighted",
        "switch": "salad_baselines:switch",
        "multi_salad": "multi_salad:pooled",
        "multi_salad_plus": "multi_salad_plus:plus",
    },
}
