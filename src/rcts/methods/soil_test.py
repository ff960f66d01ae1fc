"""What every stage works with: the bench, the estimate of the specimen, and the records of ambient noise."""

import math

from ..analysis.ambient_noise import AmbientNoise
from ..analysis.column import Column
from ..analysis.motion import Motion
from ..analysis.record import MOST_POINTS, Record
from ..bench.bench import Bench
from ..bench.excitation import SAMPLES_A_CYCLE
from ..bench.recording import listen
from ..estimation.specimen import SpecimenEstimate
from ..inputs.rig import Rig
from ..runs.history import History
from ..runs.recovery import journalled_row
from ..runs.results import Reduced
from ..runs.run import StepKey
from ..runs.strain_history import StrainHistory

_FOR_RESONANCE = 8.0  # s, which resolves a ringing column to a quarter of a hertz
_POINTS_A_CYCLE = 3  # at the highest frequency that the rig drives
_PERIODS = 10  # of the torsion to come
_SHORTEST, _LONGEST = 2.0, 120.0  # s


class SoilTest:
    """A specimen on a bench, and the estimate of that specimen. The bench does not use the estimate."""

    def __init__(self, bench: Bench) -> None:
        rig = bench.rig
        self.bench = bench
        self.estimate = SpecimenEstimate(rig.recorder_gain, 0.0 if rig.streams else rig.recorder_gain)
        bench.follow(self.estimate.apply)
        self.room: AmbientNoise | None = None  # kept from its record, since every burst is planned by it
        self.quiet_torsion: dict[int | None, Record | None] = {}  # by its number
        self.latest_motion: dict[int | None, Motion] = {}  # by its record's number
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


def before_resonance(test: SoilTest) -> AmbientNoise:
    points = min(math.ceil(_POINTS_A_CYCLE * test.rig.resonant_drive.highest_frequency * _FOR_RESONANCE), MOST_POINTS)
    records = listen(test.bench, ("current", "velocity"), _FOR_RESONANCE, points=points, frequency=0.0)
    test.room = AmbientNoise(records["velocity"], test.rig)
    return test.room


def room(test: SoilTest) -> AmbientNoise:
    """As recorded before the latest search."""
    if test.room is None and (record := test.bench.logbook.records.load_if_sound(test.estimate.room)):
        test.room = AmbientNoise(record, test.rig)
    return test.room or before_resonance(test)


def before_torsion(test: SoilTest, frequency: float) -> None:
    """Once in a stage."""
    if test.estimate.quiet_frequency != frequency or torsion_record(test) is None:
        seconds, rate = min(max(_PERIODS / frequency, _SHORTEST), _LONGEST), SAMPLES_A_CYCLE * frequency
        listen(test.bench, ("torque", "rotation"), seconds, rate=rate, drive="torsion", frequency=frequency)


def torsion_record(test: SoilTest) -> Record | None:
    """The latest noise record. It is cached, because every burst needs it."""
    number = test.estimate.quiet_record
    if number not in test.quiet_torsion:
        test.quiet_torsion = {number: test.bench.logbook.records.load_if_sound(number)}
    return test.quiet_torsion[number]
