"""Join a study, a model class, a policy class and a utility into one decision problem."""

from probsafe.problem.problem import Problem

__all__ = ["Problem"]
