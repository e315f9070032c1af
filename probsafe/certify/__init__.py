"""A lower confidence bound on each rule's total gain, valid over the whole policy class at once.

For any weights λ on the true means θ of the cells' arms, gain(π) >= λ·θ - bias(λ, π) in every world
of the model class, so

    certified(π) = λ·θ̂ - bias(λ, π) - margin of error of λ·θ̂.

Honest regression-discontinuity intervals bound one point in this way (Armstrong and Kolesár 2018;
Imbens and Wager 2019).
"""

from probsafe.certify.certificate import Certificate

__all__ = ["Certificate"]
