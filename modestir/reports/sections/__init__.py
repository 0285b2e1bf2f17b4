"""The sections of the report. Each module declares one as `SECTION`."""

from modestir.reports.sections import (
    absorption,
    antennas,
    budget,
    decays,
    equations,
    fitted_theory,
    instruments,
    notes,
    pulse,
    quality_factor,
    remarks,
    reproducing,
    results,
    setups,
    shielding,
    stirring,
    summary,
    time_constant,
)

# In the order of the pages.
SECTIONS = (
    summary.SECTION,
    remarks.SECTION,
    fitted_theory.SECTION,
    quality_factor.SECTION,
    time_constant.SECTION,
    shielding.SECTION,
    absorption.SECTION,
    budget.SECTION,
    decays.SECTION,
    stirring.SECTION,
    pulse.SECTION,
    results.SECTION,
    antennas.SECTION,
    equations.SECTION,
    setups.SECTION,
    instruments.SECTION,
    notes.SECTION,
    reproducing.SECTION,
)
