import numpy as np
import pandas as pd

import abm
from abm.compartmental._colorado import STATES
from experiments.validation import compartmental as reference
from tests.helpers import model_of


def test_colorado_matches_the_papers_equations_at_every_age(shared):
    assert max(reference.colorado_errors(shared).values()) < 1e-3
    for name in reference.COLORADO_SETS:
        model = model_of(reference.colorado(shared, name))
        states = model.trajectory(model.schedule.switches())[1][:, :, :10]
        theirs = pd.read_csv(shared / f"reference/colorado/{name}_paper_daily.csv")
        theirs = theirs[[f"{state}_{age}" for age in (1, 2, 3) for state in STATES[:10]]].to_numpy()
        assert (np.abs(states.reshape(theirs.shape) - theirs) / np.maximum(theirs, 1)).max() < 1e-3


def test_the_shipped_colorado_history_is_the_authors_fit(shared):
    file = shared / "reference/colorado/4A_jan24_paper_daily.csv"
    assert reference.largest_error(abm.run("colorado-2020").daily, file, reference.COLORADO_COLUMNS) < 1e-3
