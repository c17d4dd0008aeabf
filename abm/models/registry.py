"""The models that a scenario can name."""

from abm.models.base import Model
from abm.models.safer.model import Safer
from abm.models.sir.model import Sir

MODELS: dict[str, type[Model]] = {model.name: model for model in (Sir, Safer)}
