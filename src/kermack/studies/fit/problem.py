"""A model, its data and its free names, checked against each other and ready to be searched."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kermack.formats.tables import DataTable
from kermack.formats.tables.times import Times
from kermack.model.errors import KermackError, Place
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.studies.fit.likelihoods import Likelihood
from kermack.studies.fit.measurements import Measurements, measurements
from kermack.studies.fit.objective import Objective
from kermack.studies.fit.observations import observed
from kermack.studies.fit.prediction import Predictor
from kermack.studies.fit.unknowns import Coordinates, Free, freed

MAX_EQUATIONS = 20_000  # of the model with its sensitivities
_FAR = 20  # spans of the data between time 0 and their first row


@dataclass(frozen=True)
class FitProblem:
    model: Model  # with each free name as a parameter, and without counters
    columns: list[Measurements]
    objective: Objective
    notices: list[Message]


def matching_columns(model: Model, table: DataTable) -> dict[str, str]:
    """The columns that bear the name of a compartment or of a varying definition."""
    found = {name: name for name in table.names if name and model.find(name) in model.varying}
    if not found:
        names = ", ".join(filter(None, table.names[:40]))
        hint = f"Match one with --observe COLUMN=EXPR. The columns are {names}."
        raise KermackError("No column has the name of a compartment.", Place(table.name), hint)
    return found


def posed(
    model: Model,
    table: DataTable,
    times: Times,
    observe: Mapping[str, str],
    free: Free,
    likelihood: type[Likelihood],
    interval: float | str | None = None,
) -> FitProblem:
    model, unknowns, notices = freed(model, free, " ".join(observe.values()))
    model.require_values("A fit")
    counted, columns = model, []
    for name, text in observe.items():
        counted, observation = observed(counted, name, text)
        column, remarks = measurements(table, times, observation, interval, likelihood.counts)
        columns.append(column)
        notices += remarks
    values = np.concatenate([column.values for column in columns])
    if len(values) <= len(unknowns):
        cause = f"There are {len(unknowns)} free names, but only {len(values)} observations."
        raise KermackError(cause, Place(table.name), "A fit needs more observations than free names.")
    if len(counted.states) * (1 + len(unknowns)) > MAX_EQUATIONS:
        raise KermackError(f"With its sensitivities the model has more equations than the limit of {MAX_EQUATIONS:,}.")
    first, last = float(np.nanmin(times.values)), float(np.nanmax(times.values))
    if first > _FAR * (last - first) > 0:
        notices.append(Message("fit.late", first=first))
    predictor = Predictor(counted, Coordinates(unknowns), columns)
    return FitProblem(model, columns, Objective(predictor, likelihood(values)), notices)
