"""The PyMC model. Every point of its parameter space is a member of the model class."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from probsafe.bayes.inputs import CELL_SD, Inputs, draw_fractional
from probsafe.bayes.walk import Walk
from probsafe.models.plans import WalkPlan

_EDGE = 1e-12


def build_model(inputs: Inputs) -> pm.Model:
    with pm.Model(coords=inputs.coords, check_bounds=False) as model:
        data = _unpacked(inputs)
        parts = [_Outcome(inputs, data, o) for o in range(len(inputs.outcomes))]
        effect = pt.stack([part.user_effect() for part in parts])
        pm.Deterministic(inputs.effect_name, effect, dims=("outcome", "cell", "action"))
        if inputs.trial:
            control = pt.stack([part.low + part.span * part.control for part in parts])
            pm.Deterministic("control_mean", control, dims=("outcome", "cell"))
        if linear := [
            part.span * part.coefficients for part in parts if part.coefficients is not None
        ]:
            pm.Deterministic("coefficients", pt.concatenate(linear), dims="term")
        by_arm = [[part.control, part.treated][not inputs.trial :] for part in parts]
        rates = pt.concatenate([rate for own in by_arm for rate in own])
        rate = pt.clip(rates[data["which_rate"]], _EDGE, 1 - _EDGE)
        observed = {
            "observed": pm.Data("event_counts", inputs.packed["event_counts"]),
            "dims": "observation",
        }
        if inputs.binary:
            pm.Binomial("events", n=data["trials"].astype("int64"), p=rate, **observed)
        else:
            pm.CustomDist(
                "events", data["trials"], rate, logp=_log_quasi, random=draw_fractional, **observed
            )
    return model


def _unpacked(inputs: Inputs) -> dict[str, Any]:
    packs = {name: pm.Data(name, inputs.packed[name]) for name in ("integers", "reals")}
    data = {}
    for name, (pack, start, shape) in inputs.layout.items():
        flat = packs[pack][start : None if shape is None else start + math.prod(shape)]
        data[name] = flat if shape is None or len(shape) == 1 else flat.reshape(shape)
    return data


class _Outcome:
    """One outcome's variables, on the unit scale. `treated` is the rate under the status quo."""

    def __init__(self, inputs: Inputs, data: dict[str, Any], index: int) -> None:
        self.inputs, self.index, self.shared = inputs, index, data
        suffix = f"_{index}"
        self.data = {
            name.removesuffix(suffix): v for name, v in data.items() if name.endswith(suffix)
        }
        self.span, self.low, self.shift = (self.data["units"][i] for i in range(3))
        self.coefficients: Any = None
        if isinstance(inputs.plans[index], WalkPlan):
            self._walk()
        else:
            self._linear()

    def user_effect(self) -> Any:
        scaled = self.span * self.effect.reshape(self.inputs.cells.shape)
        return scaled if self.inputs.trial else self.low + scaled

    def _normal(self, name: str, size: int) -> Any:
        return pm.Normal(f"{name}_z_{self.index}", shape=size)

    def _columns(self, name: str) -> int:
        return self.inputs.arrays[f"{name}_{self.index}"].shape[1]

    def _log_odds(self) -> Any:
        terms = self.inputs.arrays["control_design"].shape[1]
        expected = pt.dot(self.shared["control_design"], self._normal("control", terms))
        centred = self.data["centredness"] * expected
        own = pm.Normal(
            f"cell_log_odds_{self.index}", centred, CELL_SD, shape=len(self.inputs.cells)
        )
        return own + expected - centred

    def _walk(self) -> None:
        cells, trial, data = self.inputs.cells, self.inputs.trial, self.data
        # Without a control arm, a mean is one half plus an effect.
        self.control = (
            pt.sigmoid(self._log_odds()) if trial else pt.full(len(cells), 0.5, "float64")
        )
        z = self._normal("step", cells.observed.size)
        rest = [
            data[name] for name in ("step_sizes", "links", "link_gaps", "carries", "carry_gaps")
        ]
        seen = Walk()(z, self.control, data["observed_steps"], *rest)
        self.treated = self.control + seen[self.shared["observed_entry"]]
        self.effect = Walk()(z, self.control, data["steps"], *rest) + (0 if trial else 0.5)

    def _linear(self) -> None:
        trial, data = self.inputs.trial, self.data
        log_odds = self._log_odds() if trial else None
        scale = _room(pt.sigmoid(log_odds).mean()) if trial else 1.0
        raw = data["offset"] + scale * pt.dot(
            data["informed"], self._normal("informed", self._columns("informed"))
        )
        variance = scale**2 * (data["informed"] ** 2).sum(axis=1)
        seen = pt.dot(data["observed_basis"], self._squashed(raw, variance)) - self.shift
        if trial:
            self.control = _control_given(pt.clip(seen, _EDGE - 1, 1 - _EDGE), log_odds)
            self.treated = self.control + seen
        else:
            # A hard clip would give the sampler a cliff, so the likelihood rounds its corners.
            k = data["sharpness"]
            self.control = pt.zeros(len(self.inputs.cells), "float64")
            self.treated = (pt.softplus(k * seen) - pt.softplus(k * (seen - 1))) / k
        if "blind" in data:
            room = scale if trial else _room(self.treated.mean())
            sd = data["blind_spread"][0] * room + data["blind_spread"][1]
            uniform = np.sqrt(3) * pt.erf(
                self._normal("blind", self._columns("blind")) / np.sqrt(2)
            )
            raw += sd * pt.dot(data["blind"], uniform) + pt.dot(
                data["centring"], 0.5 - self.control
            )
            variance += sd**2 * (data["blind"] ** 2).sum(axis=1)
        self.coefficients = self._squashed(raw, variance)
        linear = (pt.dot(data["basis"], self.coefficients) - self.shift).reshape(
            self.inputs.cells.shape
        )
        self.effect = pt.clip(linear, -self.control[:, None], 1 - self.control[:, None])

    def _squashed(self, raw: Any, variance: Any) -> Any:
        """Keep each coefficient within its reach, and at its widest nearly uniform there."""
        if "reach" not in self.data:
            return raw
        reach = self.data["reach"]
        return reach * pt.tanh(raw / pt.sqrt(reach**2 + variance / 0.64))


def _room(rate: Any) -> Any:
    """1 at a rate of one half, and twice the distance to the nearer limit for a rare outcome."""
    return 2 * rate * (1 - rate) / (rate**2 + (1 - rate) ** 2)


def _control_given(effect: Any, log_odds: Any) -> Any:
    """The control mean: what the log odds say, moved only as far as the effect needs."""
    fall, rise = pt.maximum(-effect, 0), pt.maximum(effect, 0)
    odds = pt.exp(pt.clip(log_odds, -30, 30))
    rate = odds / (1 + odds)
    position = rate * pt.exp(-fall / odds) + (1 - rate) * (1 - pt.exp(-rise * odds))
    return fall + (1 - fall - rise) * position


def _log_quasi(events: Any, trials: Any, rate: Any) -> Any:
    rest = trials - events
    ways = pt.gammaln(trials + 1) - pt.gammaln(events + 1) - pt.gammaln(rest + 1)
    return ways + events * pt.log(rate) + rest * pt.log1p(-rate)
