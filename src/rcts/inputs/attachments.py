"""The rig file's bender elements, and its head in flexure."""

from typing import Annotated, Literal

from pydantic import Field

from .section import AnyCase, Count, Section
from .units import Quantity

Height = Annotated[float, Quantity("m", "30 mm", -0.3, 0.3)]


class ElementPair(Section):
    """As it is wired for one kind of wave."""

    delay: Annotated[float, Quantity("s", "5 us", -2e-5, 5e-4)] = 0.0
    polarity: Annotated[Literal["normal", "reversed"], AnyCase] = "normal"

    @property
    def sign(self) -> float:
        return 1.0 if self.polarity == "normal" else -1.0


class Benders(Section):
    channel: Count = Field(ge=0, le=3)  # of the card's or the generator's output
    receiver: Count = Field(ge=0, le=79)
    transmitter: Count | None = Field(None, ge=1, le=4)  # on an oscilloscope, which must see the drive too
    protrusion: Annotated[float, Quantity("m", "3 mm", 0, 0.03)]  # of each tip into the specimen
    amplitude: Annotated[float, Quantity("V", "9 V", 0.1, 10)] = 9.0
    shear: ElementPair = ElementPair()
    compression: ElementPair | None = None  # if the elements can be switched to work as extenders

    @property
    def waves(self) -> dict[str, ElementPair]:
        return {wave: pair for wave, pair in self if isinstance(pair, ElementPair)}

    @property
    def inputs(self) -> dict[str, int]:
        return {"receiver": self.receiver} | ({} if self.transmitter is None else {"transmitter": self.transmitter})


class Flexure(Section):
    """The head, when the coils push it sideways. Heights are above the top of the specimen."""

    mass: Annotated[float, Quantity("kg", "1.2 kg", 0.01, 100)]
    offset: Height  # of its centre of mass
    rocking_inertia: Annotated[float, Quantity("kg*m2", "1.9e-3 kg*m2", 1e-6, 1)]  # about that centre
    force_constant: Annotated[float, Quantity("N/A", "5 N/A", 1e-3, 1e4)]
    force_height: Height
    sensor_height: Height
    damping: Annotated[float, Quantity("N*s/m", "0.2 N*s/m", 0, 100)] = 0.0
    base_stiffness: Annotated[float, Quantity("N*m/rad", "1e5 N*m/rad", 100, 1e9)] | None = None  # against rocking

    @property
    def base_compliance(self) -> float:
        return 1 / self.base_stiffness if self.base_stiffness else 0.0
