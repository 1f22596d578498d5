"""The docstring examples of the published references."""

import doctest
import importlib
import pkgutil

import pytest

from onboard.methods import published

MODULES = [module.name for module in pkgutil.iter_modules(published.__path__)]


@pytest.mark.parametrize("name", MODULES)
def test_each_module_has_an_example_that_runs(name):
    results = doctest.testmod(importlib.import_module(f"{published.__name__}.{name}"))
    assert results.attempted > 0
    assert results.failed == 0
