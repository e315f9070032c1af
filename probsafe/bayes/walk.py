"""The walk as a PyTensor operation. Written with `scan`, it compiles and runs far slower."""

import zlib
from pathlib import Path
from typing import Any, ClassVar

import pytensor.tensor as pt
from pytensor.gradient import grad_undefined
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from probsafe.bayes import walk_kernels
from probsafe.bayes.walk_kernels import walk, walk_gradient

# PyTensor keeps compiled graphs on disk, and must not reuse them after the loops change.
_VERSION = zlib.crc32(Path(walk_kernels.__file__).read_bytes())


class _Kernel(Op):
    __props__ = ()
    kernel: ClassVar[Any]

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor_variable(each) for each in inputs], [pt.dvector()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.kernel(*inputs)


class WalkGradient(_Kernel):
    kernel = staticmethod(walk_gradient)


class Walk(_Kernel):
    kernel = staticmethod(walk)

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        both, size = WalkGradient()(cotangents[0], *inputs), inputs[0].shape[0]
        plan = [grad_undefined(self, i, inputs[i]) for i in range(2, len(inputs))]
        return [both[:size], both[size:], *plan]

    # PyTensor 2 knows the method by another name.
    if not hasattr(Op, "pullback"):
        L_op = pullback


@register_funcify_default_op_cache_key(Walk)
def _compile_walk(op: Op, **_: Any) -> tuple[Any, int]:
    @numba_njit
    def run(*inputs: Any) -> Any:
        return walk(*inputs)

    return run, _VERSION


@register_funcify_default_op_cache_key(WalkGradient)
def _compile_gradient(op: Op, **_: Any) -> tuple[Any, int]:
    @numba_njit
    def run(*inputs: Any) -> Any:
        return walk_gradient(*inputs)

    return run, _VERSION
