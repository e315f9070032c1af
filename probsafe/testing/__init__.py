"""Contract tests, to run on a model class, a policy class or a rule of your own.

Each returns nothing, or raises an `AssertionError` that says what is broken.
"""

from probsafe.testing.models import check_model_class
from probsafe.testing.policies import check_policy_class, check_rule

__all__ = ["check_model_class", "check_policy_class", "check_rule"]
