"""CDC's Hospital Respiratory Data, from the National Healthcare Safety Network (NHSN)."""

from abm._errors import InputError, examples
from abm.inputs.publishers._layout import AS_PUBLISHED, Layout
from abm.inputs.tables._table import Table

_ADMISSIONS = (  # as the API names them, then the download
    *(f"totalconf{disease}newadm" for disease in ("flu", "c19", "rsv")),
    *(f"total_{disease}_admissions" for disease in ("influenza", "covid_19", "rsv")),
)


class Nhsn(Layout):
    """Admissions in the week to each Saturday, for three diseases side by side."""

    publisher = "NHSN"
    signatures = tuple(("week_ending_date", column) for column in _ADMISSIONS)
    absent_days = "unknown"

    def value_column(self, table: Table, quantity: str) -> str:
        """The user must say which disease, if there are several."""
        if table.file.column or quantity != "admissions":
            return super().value_column(table, quantity)
        found = list(filter(None, map(table.find, _ADMISSIONS)))
        if len(found) > 1:
            choices = examples(table.labels[name] for name in found)
            raise InputError(
                "it holds several diseases.", f'Choose one with column = "...": {choices}.', about=table.file
            )
        return found[0]

    def is_cumulative(self, table: Table, column: str) -> tuple[bool, str] | None:
        """Its "total" is over ages, not over time."""
        return "cum" in column, AS_PUBLISHED
