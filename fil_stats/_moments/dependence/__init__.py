"""Which rows are dependent: a class for each ``cov_type``, which owns all that follows from it."""

from .clustered import Clustered
from .independent import Dependence, Homoskedastic, Units
from .serial import Serial

COV_TYPES = {kind.name: kind for kind in (Dependence, Homoskedastic, Clustered, Serial)}

__all__ = ["COV_TYPES", "Clustered", "Dependence", "Homoskedastic", "Serial", "Units"]
