"""What every question about prices starts from: a model that is ready for their parts."""

from mrscli.estimation.fitting import model_for_parts
from mrscli.estimation.result import Fit
from mrscli.estimation.reuse import model_for
from mrscli.model.catalogue import ModelLike, load_model
from mrscli.model.model import Model
from mrscli.seasonal.parts import Parts
from mrscli.seasonal.settings import check_trend


def ready_model(parts: Parts, model: ModelLike) -> Model:
    """Return a model that has all its values, and is for the same kind of trend as `parts`."""
    loaded = model_for(model, parts.residual) if isinstance(model, Fit) else load_model(model)
    loaded.require_values()
    check_trend(parts.seasonal, loaded.name, loaded.trend, is_fitted=isinstance(model, Fit))
    # A fit's values are in its own dollars, and whoever passes other prices has been warned.
    is_made_for_a_measure = loaded.has_zeros or loaded.measure
    if is_made_for_a_measure and not isinstance(model, Fit):
        return model_for_parts(loaded, parts)
    return loaded
