"""The import paths of earlier releases."""

import importlib

import pytest

import probsafe as ps

RELEASED = {
    "probsafe.models": "Additive AdditiveLipschitz Bounded Linear Lipschitz ModelClass "
    "PolynomialLogit RefutedError",
    "probsafe.policies": "Encoding FiniteClass Listing MonotoneClass PolicyClass RuleLottery "
    "ScorecardClass ScorecardRule TableClass TableRule ThresholdClass ThresholdRule",
}


@pytest.mark.parametrize("path", RELEASED)
def test_a_package_exports_what_it_once_did(path):
    package = importlib.import_module(path)
    for name in RELEASED[path].split():
        assert name in package.__all__
        assert getattr(package, name) is getattr(ps, name)
