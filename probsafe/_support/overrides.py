"""Keep an inherited shortcut from outliving the definition that it was a shortcut for."""

from collections.abc import Iterable


def reset_stale(kind: type, base: type, definition: str, shortcuts: Iterable[str]) -> None:
    """Give `kind` the general form of each shortcut that is older than its `definition`."""

    def age(name: str) -> int:
        return next(i for i, parent in enumerate(kind.__mro__) if name in vars(parent))

    for name in shortcuts:
        if age(definition) < age(name) < kind.__mro__.index(base):
            setattr(kind, name, vars(base)[name])
