"""Make components and methods by name, as a study does."""

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.methods import parse_method


def build(group, name, /, **parameters):
    return Catalogue().build(group, name, **parameters)


def build_method(preset=None, settings=None):
    return parse_method(Catalogue(), preset, settings or {}).method
