"""A row's calculation, for a checker with a calculator."""

from ..analysis.working import Working
from ..registry import method_of
from ..runs.results import StepResult
from ..runs.run import Run


def check_by_hand(run: Run, row: StepResult) -> list[Working]:
    """The usual equations with a row's numbers put in, and then each correction. It is empty for a row with no result
    or no record, and for an imported one."""
    stored = run.stored_step(row) if row.g_mpa > 0 or row.e_mpa > 0 or row.vp_m_s > 0 else None
    return method_of(row.kind).by_hand(stored, row) if stored else []
