"""Find the best policy of a class: by enumeration, or by integer programs."""

from probsafe.search.settings import Search

__all__ = ["Search"]
