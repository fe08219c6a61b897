"""Labels an equilibrium by the diseases that are present at it."""

from __future__ import annotations

from kermack.model.message import Message
from kermack.model.model import Model
from kermack.theory.equilibria.invasions import present
from kermack.theory.equilibria.steady_states import Equilibrium


def presence(model: Model, equilibrium: Equilibrium) -> Message | None:
    """Such as "A alone" or "A and B". None if it has none, or if the model has only one disease."""
    tags = present(model, equilibrium)
    return Message("strains.present", tags=tags) if tags else None
