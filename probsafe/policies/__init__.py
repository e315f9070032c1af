"""Policy classes: the rules among which a criterion chooses."""

from probsafe.policies.base import Encoding, PolicyClass
from probsafe.policies.listing import Listing

__all__ = ["Encoding", "Listing", "PolicyClass"]
