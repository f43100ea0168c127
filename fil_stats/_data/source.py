"""What a model keeps of its inputs."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._warnings import MissingDataWarning, warn
from .._wording import GROUPS
from .columns import counted
from .prepare import Inputs, prepare
from .records import Data
from .rows import number_clusters, read_groups
from .tables import shared_index


class Source:
    """Checked data, and the means to add clusters to it when they arrive."""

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

    def with_groups(self, groups: Any) -> Data:
        """The data with clusters: a label for each original row, or a column's name.

        Rows without a label are dropped as if they had been missing from the start.
        """
        inputs = self._inputs
        labels = read_groups(groups, None if inputs is None else inputs.frame)
        length, index = (self.data.nobs, None) if inputs is None else (inputs.length, inputs.index)
        shared_index([("the data", length, index), (str(GROUPS), len(labels.values), labels.index)])
        lost = int((labels.values[self._rows] < 0).sum())
        if inputs is not None and (lost or inputs.missing == "raise") and labels.values.min() < 0:
            data = prepare(inputs, labels).data
            warn(
                f"Dropped {counted(lost, 'row')} for missing values in {GROUPS} {labels.name!r}, "
                f"which leaves {data.nobs:,}.",
                MissingDataWarning,
            )
            return data
        if lost:
            raise ValueError(
                f"{GROUPS} has {counted(lost, 'missing value')}, and a loaded model cannot drop "
                "rows; build the model from the data again"
            )
        names = replace(self.data.names, groups=labels.name)
        return replace(self.data, groups=number_clusters(labels, self._rows), names=names)
