"""What a check returns."""

from dataclasses import dataclass

from probsafe.remarks import Remark


@dataclass(frozen=True)
class Check:
    """One check's verdict. A failed one's `finding` names the cause and what deals with it."""

    name: str
    passed: bool
    finding: Remark
