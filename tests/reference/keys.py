"""Short ways to write the keys of an experiment, for the cases on which the engines are compared."""

import datetime as dt

YOUNG, OLD = {"ages": [0, 19]}, {"ages": [65]}

# For a run that starts on Monday 2 March 2020.
CALENDAR = {
    "terms": [[dt.date(2020, 3, 4), dt.date(2020, 3, 31)]],
    "school_breaks": [[dt.date(2020, 3, 11), dt.date(2020, 3, 13)]],
    "holidays": [dt.date(2020, 3, 6), [dt.date(2020, 3, 8), dt.date(2020, 3, 10)]],
}


def order(kind=None, **keys):
    return {"interventions": {"own": {"type": kind, **keys} if kind else keys}}


def model(**keys):
    return {"model": keys}


def vaccine(**keys):
    return model(vaccines={"shot": keys})


def campaign(efficacies, **keys):
    return vaccine(**efficacies) | order("vaccination", vaccine="shot", **keys)


def exponential(days):
    return {"distribution": "exponential", "mean": days}
