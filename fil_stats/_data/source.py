"""What a model keeps of its inputs."""

from typing import Any

import numpy as np

from .._base.warnings import MissingDataWarning, warn
from .._base.wording import GROUPS
from .columns import counted, listing
from .labels import Dependent
from .prepare import Inputs, prepare
from .records import Data
from .tables import shared_index


class Source:
    """Checked data, and the means to add clusters or times to it when they arrive."""

    def __init__(self, data: Data) -> None:
        self.data = data
        self.nobs = data.nobs
        self._inputs: Inputs | None = None
        self._rows = np.arange(data.nobs)

    @classmethod
    def from_inputs(cls, inputs: Inputs) -> "Source":
        """Prepare the inputs, and warn of what was found."""
        prepared = prepare(inputs)
        source = cls(prepared.data)
        source._inputs, source._rows = inputs, prepared.rows
        for message, category in prepared.warnings:
            warn(message, category)
        return source

    def with_dependence(self, groups: Any, time: Any = None) -> Data:
        """The data with clusters or times: a label for each original row, or a column's name.

        Rows without a label are dropped as if they had been missing from the start.
        """
        inputs, argument = self._inputs, "time" if groups is None else str(GROUPS)
        dependent = Dependent.read(groups, time, None if inputs is None else inputs.frame)
        length, index = (self.data.nobs, None) if inputs is None else (inputs.length, inputs.index)
        labels = dependent.vectors
        shared_index(
            [("the data", length, index), *((argument, len(v.values), v.index) for v in labels)]
        )
        gaps = np.any([each.values < 0 for each in labels], axis=0)
        lost = int(gaps[self._rows].sum())
        if inputs is not None and (lost or inputs.missing == "raise") and gaps.any():
            data = prepare(inputs, dependent).data
            names = listing(each.name for each in labels if each.values.min() < 0)
            warn(
                f"Dropped {counted(lost, 'row')} for missing values in {argument} {names}, which "
                f"leaves {data.nobs:,}.",
                MissingDataWarning,
            )
            return data
        if lost:
            raise ValueError(
                f"{argument} has {counted(lost, 'missing value')}, and a loaded model cannot drop "
                "rows; build the model from the data again"
            )
        return dependent.attach(self.data, self._rows)
