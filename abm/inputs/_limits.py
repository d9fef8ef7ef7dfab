"""These limits turn a slip of the keyboard into a quick refusal. docs/reference/experiment.md lists them."""

MAX_DAYS = 3_650  # the engine stores times of eight slots a day in 16 bits
MAX_REPLICATES = 100_000
MAX_SWEEP_POINTS = 100_000
MAX_TASKS = 10_000_000
MAX_INTERVENTIONS = 64
MAX_UNPACKED_BYTES = 8 * 2**30
MAX_TEXT_BYTES = 16 * 2**20  # experiment files and presets
MAX_AGE = 120
