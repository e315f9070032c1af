"""A lower confidence bound on each rule's total gain, valid for whichever rule is chosen.

Let θ = A · world be the true means of the samples. For any weights λ on them, and in every world
of the model class, gain(π) >= λ·θ − bias(λ, π). So

    certified(π) = λ·θ̂ − bias(λ, π) − margin of error.

| part | what it is | where |
| --- | --- | --- |
| gain(π) | linear in the world and in the changes that π makes | `gains` |
| λ | a cone program for each bundle of changes, shared out to them | `weights`, `sharing` |
| bias | a linear program over the class | `estimator` |
| margin | the error of λ·θ̂, and that of the cells' shares | `noise`, `margin` |
| z | the margin's multiple, which allows for the choice of rule | `critical` |
| the best π | constraint generation | `certificate` |

A rule's λ is the sum of those of its changes, and the bias and the margin are convex in λ. So the
certified gain is the least of many sums over cells, which the searches can maximise exactly.

Honest regression-discontinuity intervals bound one point in this way (Armstrong and Kolesár 2018;
Imbens and Wager 2019).
"""

from probsafe.certify.certificate import Certificate

__all__ = ["Certificate"]
