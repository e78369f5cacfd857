from mrscli.model.model import Values


def with_values(model, parameters, vector):
    """Return the model with other free values."""
    values = Values(model)
    parameters.write(vector, values)
    return values.model()
