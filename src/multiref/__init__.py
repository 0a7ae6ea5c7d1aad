"""Resonant anomaly detection with several reference datasets."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from multiref.classifiers.keras_classifier import KerasClassifier as KerasClassifier
    from multiref.errors import InputError as InputError
    from multiref.errors import MultirefWarning as MultirefWarning
    from multiref.io.reading.reader import read_events as read_events
    from multiref.label_models.class_conditional import (
        ClassConditionalLabelModel as ClassConditionalLabelModel,
    )
    from multiref.label_models.report import report_label_model as report_label_model
    from multiref.label_models.triplet import TripletLabelModel as TripletLabelModel
    from multiref.methods.multi_cwola import MultiCWoLa as MultiCWoLa
    from multiref.methods.multi_cwola_plus import MultiCWoLaFull as MultiCWoLaFull
    from multiref.methods.multi_cwola_plus import MultiCWoLaPlus as MultiCWoLaPlus
    from multiref.methods.multi_reference import MultiReference as MultiReference
    from multiref.methods.multi_salad import MultiSALAD as MultiSALAD
    from multiref.methods.multi_salad_plus import MultiSALADPlus as MultiSALADPlus
    from multiref.search.output.result import SearchResult as SearchResult
    from multiref.search.run import run_search as run_search

__version__ = "0.3.0"

# Imported on first use, so that the Snakefile and each job load only what they need.
_MODULE_OF = {
    "ClassConditionalLabelModel": "label_models.class_conditional",
    "InputError": "errors",
    "KerasClassifier": "classifiers.keras_classifier",
    "MultiCWoLa": "methods.multi_cwola",
    "MultiCWoLaFull": "methods.multi_cwola_plus",
    "MultiCWoLaPlus": "methods.multi_cwola_plus",
    "MultiReference": "methods.multi_reference",
    "MultiSALAD": "methods.multi_salad",
    "MultiSALADPlus": "methods.multi_salad_plus",
    "MultirefWarning": "errors",
    "SearchResult": "search.output.result",
    "TripletLabelModel": "label_models.triplet",
    "read_events": "io.reading.reader",
    "report_label_model": "label_models.report",
    "run_search": "search.run",
}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'multiref' has no attribute {name!r}")
    return getattr(import_module(f"multiref.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_MODULE_OF})
