"""Fixed functions of a few raw instruments, from smooth to fine."""

from __future__ import annotations

from dataclasses import dataclass

from .._base.types import Features, Floats
from .._gp.nonlinear import NonlinearBasis
from .._gp.support import Support
from .._numerics.scaling import Scaling

FEW_INSTRUMENTS = 3
"""Up to this many raw instruments are used as they are, beside what is learned."""


@dataclass(frozen=True)
class InstrumentSieve:
    """The `NonlinearBasis` of the instruments' linear predictions of the treatments.

    They need no learning, so they show a weak signal that a learner's own error would hide. The
    controls stay out of them, lest a control's square pass for an instrument.
    """

    slopes: Floats
    scaling: Scaling
    basis: NonlinearBasis
    count: int

    @classmethod
    def of(cls, instruments: Features, slopes: Floats, count: int) -> InstrumentSieve:
        index = instruments @ slopes
        scaling = Scaling.of(index)
        basis = NonlinearBasis.fine(Support(scaling(index), None), count=2 * count)
        return cls(slopes, scaling, basis, min(count, basis.size))

    def __call__(self, instruments: Features) -> Floats:
        return self.basis(self.scaling(instruments @ self.slopes), self.count)
