"""What a simulated soil's G and h really are, worked out apart from both the simulator and the reduction.

A ring at strain γ has the secant modulus of the backbone, and Masing's damping (times the soil's Masing
fraction) plus the minimum. The section weighs G by r³, and h by the energy that each ring stores.
"""

import numpy as np

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_SHARES, _SHARE_WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


def equivalent_radius(outer, inner):
    return 2 / 3 * (outer**3 - inner**3) / (outer**2 - inner**2)


def hyperbolic_ring(strain, g0, reference):
    """Secant modulus and Masing damping of a hyperbola, in closed form."""
    x = strain / reference
    return g0 / (1 + x), 4 / np.pi * (1 + 1 / x) * (1 - np.log1p(x) / x) - 2 / np.pi


def section_average(strain, outer, inner, g0, reference, min_damping):
    """Secant G and h of a hyperbolic specimen whose strain at Yokota's radius is `strain`."""
    radii = inner + (outer - inner) * _SHARES
    g, masing = hyperbolic_ring(strain * radii / equivalent_radius(outer, inner), g0, reference)
    weights = _SHARE_WEIGHTS * radii**3
    return weights @ g / weights.sum(), weights @ (g * masing) / (weights @ g) + min_damping


def section_torque(strains, outer, inner, soil):
    """The backbone of the whole section, as a stress at Yokota's radius."""
    radii = (inner + (outer - inner) * _SHARES) / equivalent_radius(outer, inner)
    rings = np.multiply.outer(strains, radii)
    stress = soil.g0 * rings / (1 + (np.abs(rings) / soil.reference_strain) ** (soil.curvature or 1))
    return (stress * radii**2) @ _SHARE_WEIGHTS / (radii**3 @ _SHARE_WEIGHTS)


def measured_truth(kind, strain, outer, inner, soil):
    """G and h as each test defines them, by quadrature over one loop of sinusoidal strain.

    Torsion takes the secant between the loop's tips. The resonant column answers to the first harmonic of the
    stress, so its G is the part of that which is in phase with strain.
    """
    share = 1 if soil.masing_fraction is None else soil.masing_fraction
    phase = np.pi * (np.arange(400) + 0.5) / 400
    along = strain * np.cos(phase)
    tip = section_torque(strain, outer, inner, soil)
    masing = tip - 2 * section_torque((strain - along) / 2, outer, inner, soil)
    stress = share * masing + (1 - share) * section_torque(along, outer, inner, soil)
    loss = -2 * np.mean(stress * np.sin(phase)) + 2 * soil.min_damping * tip
    storage = tip if kind == "torsion" else 2 * np.mean(stress * np.cos(phase))
    return storage / strain, loss / (2 * storage)


def secant_truth(kind, strain, outer, inner, soil, frequency, age):
    """The secant G and its h, for a soil that may stiffen with age and with frequency.

    A modulus that rises by a share r for each decade must lose too, by Kramers and Kronig: its imaginary part is
    r·π/(2·ln 10). That loss acts on the first harmonic of strain, which in torsion under a sine of stress is smaller
    than the strain at the tips.
    """
    g, h = measured_truth("torsion", strain, outer, inner, soil)
    rise = soil.frequency_effect or 0
    stiffer, harmonic = 1 + rise * np.log10(frequency / 50), 1
    if kind == "torsion" and rise:
        share = 1 if soil.masing_fraction is None else soil.masing_fraction
        along = strain * np.cos(np.pi * np.linspace(0, 1, 400))
        tip = section_torque(strain, outer, inner, soil)
        masing = tip - 2 * section_torque((strain - along) / 2, outer, inner, soil)
        stress = (share * masing + (1 - share) * section_torque(along, outer, inner, soil)) / tip
        phase = np.pi * (np.arange(400) + 0.5) / 400
        harmonic = 2 * np.mean(np.interp(np.cos(phase), stress[::-1], along[::-1]) * np.cos(phase)) / strain
    aged = 1 + (soil.ageing or 0) * np.log10(1 + age / 3600)
    return g * stiffer * aged, h + harmonic * rise * np.pi / (4 * np.log(10) * stiffer)


def material_curve(strain, soil):
    """G/G0 and h of one ring. h has Masing's share, the minimum, and the loss that goes with the frequency effect."""

    def ratio(along):
        return 1 / (1 + (along / soil.reference_strain) ** (soil.curvature or 1))

    work = ratio(np.multiply.outer(strain, _SHARES**2)) @ (2 * _SHARES**3 * _SHARE_WEIGHTS)
    masing = 2 / np.pi * (2 * work / ratio(strain) - 1) * (1 if soil.masing_fraction is None else soil.masing_fraction)
    return ratio(strain), masing + soil.min_damping + (soil.frequency_effect or 0) * np.pi / (4 * np.log(10))
