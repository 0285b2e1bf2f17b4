"""How the columns of a validation and of an emission are shown."""

from modestir.reports.columns import ResultColumn

SIGMAS_BY_AXIS = tuple(
    ResultColumn(name=f"sigma_{axis}_db", label=f"σ of {axis}", heading=f"σ {axis}", unit="dB", decimals=2)
    for axis in "xyz"
)
SIGMA = ResultColumn(name="sigma_db", label="Field deviation σ, all axes", heading="σ all", unit="dB", decimals=2)
LIMIT = ResultColumn(name="limit_db", label="Limit", heading="Limit", unit="dB", decimals=2)
IDEAL_SIGMA = ResultColumn(name="ideal_sigma_db", label="Ideal chamber", heading="Ideal σ", unit="dB", decimals=2)
CHANCE = ResultColumn(name="ideal_chance_to_fail", label="Chance", heading="Ideal fails", unit="%", decimals=1)
STEPS = ResultColumn(name="steps", label="Steps", heading="Steps", decimals=0)
LOCATIONS = ResultColumn(name="locations", label="Locations", heading="Locations", decimals=0)
INDEPENDENT = ResultColumn(name="independent_steps", label="Independent steps", heading="Independent", decimals=0)
INDEPENDENT_BY_RULE = ResultColumn(name="independent_by_rule", label="By the rule", heading="By the rule", decimals=0)
STEPS_TO_PASS = ResultColumn(name="steps_to_pass", label="Steps to pass", heading="To pass", decimals=0)

FIELD = ResultColumn(name="field_per_root_watt", label="Field for 1 W", heading="Field", legend="Probe", unit="V/m")
ANTENNA_FIELD = ResultColumn(
    name="antenna_field_per_root_watt", label="Antenna's estimate", heading="By antenna", legend="Antenna", unit="V/m"
)
LOADED_FIELD = ResultColumn(
    name="loaded_field_per_root_watt", label="By the loading factor", heading="By CLF", unit="V/m"
)
THEORY_FIELD = ResultColumn(name="theory_field_per_root_watt", label="Theory", heading="By theory", unit="V/m")
FORWARD_POWER = ResultColumn(name="forward_power_w", label="Forward power", heading="Power", unit="W")
AVF = ResultColumn(name="avf", label="Antenna validation factor", heading="AVF", legend="AVF")
INSERTION_LOSS = ResultColumn(
    name="insertion_loss", label="Insertion loss, as a power ratio", heading="IL", legend="Insertion loss"
)
LOADING = ResultColumn(name="loading_factor", label="Loading factor", heading="CLF", legend="Loading factor")
TAU_FROM_LOSS = ResultColumn(name="tau_loss_s", label="τ from the loss", heading="τ", unit="s", prefixed=True)

RADIATED = ResultColumn(
    name="radiated_w", label="Radiated power", heading="By the mean", legend="By the mean", unit="W", prefixed=True
)
RADIATED_BY_MAXIMUM = ResultColumn(
    name="radiated_by_maximum_w",
    label="Radiated power, by the maximum",
    heading="By the maximum",
    legend="By the maximum",
    unit="W",
    prefixed=True,
)
EMITTED_FIELD = ResultColumn(name="field_v_m", label="Field in free space", heading="Field", unit="V/m", prefixed=True)

# Those whose ranges stand on page one.
SUMMED_UP = (SIGMA, FIELD, FORWARD_POWER, AVF, INSERTION_LOSS, LOADING, RADIATED, EMITTED_FIELD)
