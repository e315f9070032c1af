"""The experiment on the next cases whose information is worth most.

| part | what it is | where |
| --- | --- | --- |
| a design | which cases may get another action, and with what chance | `design` |
| the designs to try | promising rules, and windows beside each cutoff | `candidates`, `windows` |
| the rules to choose among afterwards | the class, or a shortlist of it | `menu` |
| what new cases would show | by posterior draw | `predictive` |
| a design's worth | the expected value of sample information | `worth` |
| its chance of certifying a change | from the pooled study | `certifying`, `pooling` |
| the choice, and its figures | | `planner`, `plan` |
"""

from probsafe.pilot.plan import Plan
from probsafe.pilot.planner import Planner

__all__ = ["Plan", "Planner"]
