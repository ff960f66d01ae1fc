"""The imperfections of a room and of the rig that stands in it, in SI units. The defaults are a quiet room's."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Laboratory:
    """docs/simulator.md says what each one is."""

    noise: float = 1.0
    second_mode: float = 0.0
    floor: float = 0.0
    pump: float = 25.0
    hum: float = 5e-5
    current_hum: float = 0.0
    mains_harmonics: float = 0.0
    mains_wander: float = 0.0
    crossover: float = 0.0
    amplifier_offset: float = 0.0
    flexural_share: float = 0.0
    flexural_ratio: float = 0.6
    oscilloscope_gain: float = 0.0
    generator_gain: float = 0.0
    bridge_gain: float = 0.0
    torque_constant: float = 0.0
    sensor_phase: float = 0.0
    magnet_droop: float = 0.0
    flicker_noise: float = 0.0
    drift: float = 0.0
    white_noise: float = 0.0
    skew: float = 0.0
    actuator_gain: float = -0.02
    actuator_lag: float = 0.0
    backlash: float = 0.0
    lost_motion: float = 0.0
    message_time: float = 0.0
    arming_time: float = 0.0
    transfer_time: float = 0.0
    generator_offset: float = 0.0
    relay_click: float = 0.0
    operator_time: float = 0.0
    crosstalk: float = 0.0
    drive_offset: float = 0.0
    amplifier_limit: float = math.inf
    thump: float = 0.0
    hunting: float = 0.0
    base_inertia: float = math.inf
    base_frequency: float = 90.0
    eddy_lag: float = 0.0
    constant_fall: float = 0.0
    seed: int = 0
    card: str = "6361"  # the model that is emulated
    # Where the makers' guides can be read in two ways.
    amplitude_of_data: bool = False
    strict_burst_period: bool = False

    def gain(self, most: float, *place: int) -> float:
        """The gain of one channel on one range, which is the same whenever it is asked for."""
        return 1 + most * float(np.random.default_rng([self.seed, *place]).uniform(-1, 1)) if most else 1.0
