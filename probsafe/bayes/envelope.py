"""Lipschitz envelopes in PyTensor.

    envelope(v)[i] = max over j of v[j] − (the least sum of gaps on a chain of pairs from j to i).

A loop finds each best j, and the gradient then passes through v[j] alone.
"""

import zlib
from pathlib import Path
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.op import Op

from probsafe.bayes import kernels
from probsafe.bayes.fast_path import teach_numba
from probsafe.bayes.kernels import envelope_sources

# PyTensor keeps compiled graphs on disk, and must not reuse them after the loop changes.
_VERSION = zlib.crc32(Path(kernels.__file__).read_bytes())


def envelope(values: Any, first: Any, second: Any, gaps: Any) -> Any:
    """The least function above `values` in which each pair differs by `gaps` at most."""
    # Without the loop, JAX can run the model too.
    if isinstance(first, Constant) and len(first.data) == 1:
        return values
    source, drop = map(disconnected_grad, _Sources()(values, first, second, gaps))
    return values[source] - drop


class _Sources(Op):
    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(each) for each in inputs]
        return Apply(self, tensors, [pt.lvector(), pt.dvector()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = envelope_sources(*inputs)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False, False] for _ in node.inputs]


#: Whether PyTensor can compile the envelope. If not, it calls `perform`.
COMPILES = teach_numba(_Sources, envelope_sources, _VERSION)
