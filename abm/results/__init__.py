"""The result tables and their files."""

from abm.results._batches import Batch, in_batches
from abm.results._measures import (
    AT_FULL_SCALE,
    COMPARTMENTS,
    EFFECTS,
    FIGURES,
    FLOWS,
    LABELS,
    MEASURES,
    SETTINGS,
    weekly_mean,
    with_derived,
)
from abm.results._notes import Note, as_published
from abm.results._outbreaks import SCHOOL_OUTBREAK, outbreak_chances, school_risks
from abm.results._outcome import (
    AGE_BAND_STARTS,
    NO_ONSET,
    VENUES,
    Breakdown,
    Outcome,
    age_band_labels,
    levels_in_force,
    share_ever_infected,
)
from abm.results._profile import InfectionProfile
from abm.results._ranking import ranking
from abm.results._sensitivity import points_for_indices, sensitivity_indices
from abm.results._summary import PER_DOSE, paired_effects, replicate_figures, summarise
from abm.results._tables import MANIFEST, TABLES, RunTables, manifest_text, read_manifest, refuse_a_runs_file
from abm.results._writer import write_csv, write_parquet, write_tables

__all__ = [
    "AGE_BAND_STARTS",
    "AT_FULL_SCALE",
    "COMPARTMENTS",
    "EFFECTS",
    "FIGURES",
    "FLOWS",
    "LABELS",
    "MANIFEST",
    "MEASURES",
    "NO_ONSET",
    "PER_DOSE",
    "SCHOOL_OUTBREAK",
    "SETTINGS",
    "TABLES",
    "VENUES",
    "Batch",
    "Breakdown",
    "InfectionProfile",
    "Note",
    "Outcome",
    "RunTables",
    "age_band_labels",
    "as_published",
    "in_batches",
    "levels_in_force",
    "manifest_text",
    "outbreak_chances",
    "paired_effects",
    "points_for_indices",
    "ranking",
    "read_manifest",
    "refuse_a_runs_file",
    "replicate_figures",
    "school_risks",
    "sensitivity_indices",
    "share_ever_infected",
    "summarise",
    "weekly_mean",
    "with_derived",
    "write_csv",
    "write_parquet",
    "write_tables",
]
