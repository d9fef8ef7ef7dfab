"""A plain experiment for each paper's model."""

import abm


def experiment(preset, **settings):
    return abm.Experiment(region="OH", model={"preset": preset} | settings.pop("model", {}), **settings)
