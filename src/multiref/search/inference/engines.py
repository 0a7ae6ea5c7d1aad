"""Which kind of search a method is."""

from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.counting_search import CountingSearch
from multiref.search.inference.scan import Search
from multiref.search.inference.weighted_search import WeightedSearch


def make_search(settings: Settings, inputs: Inputs) -> Search:
    return (WeightedSearch if settings.weightings else CountingSearch)(settings, inputs)
