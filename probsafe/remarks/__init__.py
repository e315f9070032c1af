"""Cautions and assumptions, as records with a kind. This package alone puts them into words."""

# Importing a module registers its kinds, which a saved file names.
from probsafe.remarks import assumptions as assumptions
from probsafe.remarks import bend as bend
from probsafe.remarks import checks as checks
from probsafe.remarks import data as data
from probsafe.remarks import models as models
from probsafe.remarks import pilot as pilot
from probsafe.remarks import posterior as posterior
from probsafe.remarks import results as results
from probsafe.remarks import search as search
from probsafe.remarks import setup as setup
from probsafe.remarks.base import Remark, Said, briefs, sentences

__all__ = ["Remark", "Said", "briefs", "sentences"]
