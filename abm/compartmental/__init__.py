"""The models without individuals: those of three published papers, and the twin of an agent model."""

from abm.compartmental._colorado import ComparableColorado
from abm.compartmental._comparable import AgentFacts, Comparable, Cuts, Unknown, comparison_defaults
from abm.compartmental._estimates import cori_rt, first_introduction, joinpoints
from abm.compartmental._mgh import ComparableMgh
from abm.compartmental.minnesota._model import ComparableMinnesota
from abm.compartmental.twin._epidemic import Arrivals, Doses, Landscape
from abm.compartmental.twin._immune_model import ImmuneTwin
from abm.compartmental.twin._model import Twin

# The names that compare.models takes.
COMPARABLE: dict[str, Comparable] = {
    "minnesota": ComparableMinnesota(),
    "colorado": ComparableColorado(),
    "mgh": ComparableMgh(),
}

__all__ = [
    "COMPARABLE",
    "AgentFacts",
    "Arrivals",
    "Comparable",
    "Cuts",
    "Doses",
    "ImmuneTwin",
    "Landscape",
    "Twin",
    "Unknown",
    "comparison_defaults",
    "cori_rt",
    "first_introduction",
    "joinpoints",
]
