"""The three forms that a model class can take: pairs, linear or polytope.

The restrictions define the class, and the polytope form follows from them alone. The other two
are faster routes to the same answers, for the classes that have that structure.
"""

from probsafe.identify.forms.base import Form
from probsafe.identify.forms.linear import LinearForm
from probsafe.identify.forms.pairs import PairForm
from probsafe.identify.forms.polytope import PolytopeForm

__all__ = ["Form", "LinearForm", "PairForm", "PolytopeForm"]
