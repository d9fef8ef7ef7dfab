"""The public classes and functions, which `abm` exports."""
