"""The drivers that a rig file may name, by role: our own, and plug-ins. They are imported only when used."""

import functools
import sys
from abc import ABCMeta
from importlib import import_module, metadata
from typing import cast

from .errors import InstrumentError
from .roles import (
    BridgeAmplifier,
    Card,
    Connection,
    DigitalLines,
    Generator,
    Instrument,
    Oscilloscope,
    PressureController,
)

DRIVERS: dict[str, dict[str, str]] = {
    "generator": {
        "keysight-33500b": "keysight_generator:KeysightGenerator",
        "keysight-33220a": "keysight_generator:KeysightGenerator",
        "rigol-dg1000z": "rigol_generator:RigolGenerator",
    },
    "oscilloscope": {
        "keysight-infiniivision": "keysight_oscilloscope:KeysightOscilloscope",
        "rigol-ds1000z": "rigol_oscilloscope:RigolOscilloscope",
    },
    "bridge": {"gsv-8": "gsv8:Gsv8"},
    "card": {"ni-daqmx": "ni_daqmx:NiDaqmx"},
    "relays": {},
    "pressure": {"alicat": "alicat:Alicat"},
}
_BASES: dict[str, ABCMeta] = {
    "generator": Generator,
    "oscilloscope": Oscilloscope,
    "bridge": BridgeAmplifier,
    "card": Card,
    "relays": DigitalLines,
    "pressure": PressureController,
}
# Methods that a driver need not define.
_OPTIONAL = {"oscilloscope": {"has_started"}, "bridge": {"set_lines"}, "card": {"read_until"}}


def names(role: str) -> list[str]:
    """The drivers for a role in a rig file, such as "generator" or "cell_pressure"."""
    return list(dict.fromkeys([*DRIVERS[_kind(role)], *sorted(point.name.lower() for point in _plug_ins(role))]))


def is_built_in(role: str, driver: str) -> bool:
    return driver in DRIVERS[_kind(role)]


def methods(role: str) -> frozenset[str]:
    """What may be asked of a driver in a role."""
    return _BASES[_kind(role)].__abstractmethods__ | _OPTIONAL.get(_kind(role), set())


def create(role: str, driver: str, connection: Connection) -> Instrument:
    """A driver that is not yet connected."""
    build = functools.partial(_built_in if is_built_in(role, driver) else _plug_in, role, driver)
    if connection.transcript is None:
        return build(connection)
    return connection.transcript.follow(role, driver, connection, build, methods(role))


def _built_in(role: str, driver: str, connection: Connection) -> Instrument:
    module, name = DRIVERS[_kind(role)][driver].split(":")
    return cast(Instrument, getattr(import_module(f"rcts_drivers.{module}"), name)(connection))


def _plug_in(role: str, driver: str, connection: Connection) -> Instrument:
    points, base = [point for point in _plug_ins(role) if point.name.lower() == driver], _BASES[_kind(role)]
    if not points:
        raise InstrumentError(f'there is no {_kind(role)} driver "{driver}"; there are {", ".join(names(role))}')
    sources = " and ".join(f"{point.value} in {point.dist.name if point.dist else '?'}" for point in points)
    if len(points) > 1:
        raise InstrumentError(f'two plug-ins offer the driver "{driver}" ({sources}); uninstall one')
    try:
        loaded = points[0].load()
        if not (isinstance(loaded, type) and issubclass(loaded, base)):
            raise TypeError(f"it is not a subclass of rcts_drivers.roles.{base.__name__}")
        return cast(Instrument, loaded(connection))
    except InstrumentError:
        raise
    except Exception as error:
        raise InstrumentError(
            f'the plug-in driver "{driver}" ({sources}) is broken: {type(error).__name__}: {error}'
        ) from error


def _kind(role: str) -> str:
    return role.rpartition("_")[2]


def _plug_ins(role: str) -> metadata.EntryPoints:
    return _installed(f"rcts.{_kind(role)}", tuple(sys.path))


@functools.cache
def _installed(group: str, path: tuple[str, ...]) -> metadata.EntryPoints:
    """Kept for each search path, since every rig file asks and the search is slow."""
    return metadata.entry_points(group=group)
