"""Resonant column and cyclic torsional shear testing of soils.

The names in `__all__` are the public API, described in docs/scripting.md. The modules behind them are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .bench.link import Simulation
    from .bench.serving import serve
    from .bench.venting import vent
    from .calibration.checkup import check_rig
    from .calibration.guide import calibrate
    from .calibration.routines import Calibration
    from .calibration.survey import Finding
    from .curves import (
        Comparison,
        Constant,
        Estimate,
        Fit,
        LoopFit,
        Ranking,
        RateEffect,
        StressState,
        Trends,
        compare,
        estimate,
        fit,
        fit_loops,
        plot_fits,
        trends,
    )
    from .errors import InputError, RctsError, RunFailed, RunStopped
    from .exports.exporter import export
    from .imports.importer import import_data
    from .inputs.files import load_protocol, load_rig, load_soil, load_specimen
    from .inputs.protocol import Protocol
    from .inputs.rig import Rig
    from .inputs.soil import Soil
    from .inputs.specimen import Specimen
    from .opening import open_run
    from .reduction.codes import Flag
    from .reduction.record import Record
    from .report.output import Written
    from .report.writer import write_report
    from .revision import exclude, reduce
    from .runs.journal import Event
    from .runs.requests import answer, end_consolidation, extend_consolidation, pause, stop, unpause
    from .runs.results import CycleResult, StepResult, StressStrainLoop
    from .runs.run import Run
    from .runs.starter import init
    from .runs.status import Status, live_runs, status
    from .runs.trust import trust
    from .sequencer.plan import Plan
    from .series import resume_series, run_series
    from .session import Session, check, resume, run
    from .site_response.response import SiteResponse, site
    from .summary import SeriesRow

__all__ = [
    "Calibration",
    "Comparison",
    "Constant",
    "CycleResult",
    "Estimate",
    "Event",
    "Finding",
    "Fit",
    "Flag",
    "InputError",
    "LoopFit",
    "Plan",
    "Protocol",
    "Ranking",
    "RateEffect",
    "RctsError",
    "Record",
    "Rig",
    "Run",
    "RunFailed",
    "RunStopped",
    "SeriesRow",
    "Session",
    "Simulation",
    "SiteResponse",
    "Soil",
    "Specimen",
    "Status",
    "StepResult",
    "StressState",
    "StressStrainLoop",
    "Trends",
    "Written",
    "answer",
    "calibrate",
    "check",
    "check_rig",
    "compare",
    "end_consolidation",
    "estimate",
    "exclude",
    "export",
    "extend_consolidation",
    "fit",
    "fit_loops",
    "import_data",
    "init",
    "live_runs",
    "load_protocol",
    "load_rig",
    "load_soil",
    "load_specimen",
    "open_run",
    "pause",
    "plot_fits",
    "reduce",
    "resume",
    "resume_series",
    "run",
    "run_series",
    "serve",
    "site",
    "status",
    "stop",
    "trends",
    "trust",
    "unpause",
    "vent",
    "write_report",
]

# Searched in order on first use, lightest first, so that `rcts --help` and `rcts stop` start at once.
_HOMES = (
    "errors", "runs.journal", "runs.status", "runs.requests", "runs.trust", "inputs.files", "runs.starter", "runs.run",
    "opening", "curves", "bench.venting", "revision", "session", "series", "calibration.checkup", "bench.serving",
    "calibration.guide", "imports.importer", "report.writer", "exports.exporter", "site_response.response",
)  # fmt: skip


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            found = getattr(import_module(f"{__name__}.{home}"), name, None)
            if callable(found):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
