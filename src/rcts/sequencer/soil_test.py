"""What every stage works with."""

from ..bench.bench import Bench
from ..inputs.rig import Rig
from ..reduction.column import Column
from ..reduction.motion import Motion
from ..reduction.record import Record
from ..reduction.room import Room
from ..runs.history import History
from ..runs.recovery import journalled_row
from ..runs.results import Reduced
from ..runs.run import StepKey
from ..runs.strain_history import StrainHistory
from .knowledge import Knowledge


class SoilTest:
    """A specimen on a bench, and what has been learnt of it. The bench knows nothing of the latter."""

    def __init__(self, bench: Bench) -> None:
        self.bench, self.knowledge = bench, Knowledge()
        bench.follow(self.knowledge.apply)
        self.room: Room | None = None  # kept from its record, since every burst is planned by it
        self.quiet_torsion: dict[int | None, Record | None] = {}  # by its number
        self.latest_motion: dict[int | None, Motion] = {}  # by its record, which most often stands for the step
        self.rows = [journalled_row(e["result"]) for e in bench.logbook.events() if e.kind == "step_finished"]
        self.strain_history = StrainHistory()
        for row in self.rows:
            self.strain_history.add(row, row.prior_strain)
        self.reduced: dict[StepKey, Reduced] = {}  # the steps that this process has finished

    @property
    def rig(self) -> Rig:
        return self.bench.rig

    @property
    def column(self) -> Column:
        return self.bench.column

    @property
    def history(self) -> History:
        return self.bench.history
