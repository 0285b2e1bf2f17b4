"""The sections of the report."""

from modestir.reports.sections import change, page_one, quantities, theory, traceability, uncertainty, validation

# In the order of the pages.
SECTIONS = (
    page_one.SUMMARY,
    traceability.REMARKS,
    change.SECTION,
    quantities.EMISSION,
    validation.SECTION,
    quantities.QUALITY_FACTOR,
    quantities.TIME_CONSTANT,
    quantities.SHIELDING,
    quantities.LOAD,
    quantities.RESULTS,
    quantities.REQUIREMENT,
    uncertainty.SECTION,
    theory.BUDGET,
    theory.FITTED_THEORY,
    theory.PULSE,
    quantities.DECAYS,
    quantities.STIRRING,
    quantities.ANTENNAS,
    traceability.EQUIPMENT,
    traceability.BENCH,
    traceability.ACCOUNT,
    traceability.NOTES,
    theory.EQUATIONS,
    traceability.SETUPS,
    traceability.REPRODUCING,
    traceability.AUTHORISATION,
)
