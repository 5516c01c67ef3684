"""Sums over the array's elements, eight at a time.

A plan's weights are t_n sum_d M_kd exp(j phase_nd), where the taper t gives every element the same power.
With a real M, the elements opposite each other have conjugate weights, so half of them tell all.
"""

import math

import numpy as np

from onboard.jit import inlined_kernel, kernel, span
from onboard.jit.lanes import SINGLES, Lanes, filled, load, root, squared, store
from onboard.streams.kernels.records import Record


@inlined_kernel
def _total(work: Record, values: Lanes) -> float:
    store(work.sums, 0, values)
    total = 0.0
    for lane in span(0, SINGLES):
        total += work.sums[0, lane]
    return total


@kernel
def lay_out_elements(header: Record, work: Record) -> None:
    """Set `blocks` and `multiplicity`, and a flat `taper`. A middle row stands only for itself."""
    across, b = -(-header.columns // SINGLES), 0
    for row in range((header.rows + 1) // 2):
        share = (1 if 2 * row + 1 == header.rows else 2) / (header.rows * header.columns)
        for part in range(across):
            for lane in range(SINGLES):
                work.multiplicity[b, lane] = share if part * SINGLES + lane < header.columns else 0.0
                work.taper[b, lane] = 1.0
            b += 1
    work.blocks = b


@kernel
def place_point(header: Record, work: Record, point: int, u: float, v: float) -> None:
    """Fill the point's `phasors` with exp(j 2 pi spacing (x u + y v))."""
    across, step = -(-header.columns // SINGLES), 2 * math.pi * header.spacing
    first = -step * (u * (header.rows - 1) + v * (header.columns - 1)) / 2
    phasor, turn = complex(math.cos(first), math.sin(first)), complex(math.cos(step * v), math.sin(step * v))
    for part in span(0, across):
        for lane in span(0, SINGLES):
            work.row_phasors[part, 0, lane], work.row_phasors[part, 1, lane] = phasor.real, phasor.imag
            phasor *= turn
    phasor, turn, b = 1 + 0j, complex(math.cos(step * u), math.sin(step * u)), np.uint64(0)
    for _ in range((header.rows + 1) // 2):
        for part in span(0, across):
            row = load(work.row_phasors, part)
            store(work.phasors, point, b, 0, row.real * phasor.real - row.imag * phasor.imag)
            store(work.phasors, point, b, 1, row.real * phasor.imag + row.imag * phasor.real)
            b += np.uint64(1)
        phasor *= turn


@kernel
def measure_gram(work: Record, streams: int, first_point: int, end_point: int) -> None:
    """Set these points' rows of `gram` to the mean over the elements of t cos(phase_p - phase_d).

    The first points are the directions themselves, and they get `power_gram` too, with t^2 in place of t.
    """
    for p in span(first_point, end_point):
        for b in span(0, work.blocks):
            store(
                work.tapered, b, load(work.phasors, p, b) * (load(work.taper, b) * load(work.multiplicity, b))
            )
        for d in span(0, min(p + np.uint64(1), streams)):
            once = twice = filled(load(work.taper, 0), 0)
            for b in span(0, work.blocks):
                own, other = load(work.tapered, b), load(work.phasors, d, b)
                cosine = own.real * other.real + own.imag * other.imag
                once, twice = once + cosine, twice + cosine * load(work.taper, b)
            work.gram[p, d] = _total(work, once)
            if p < streams:
                work.gram[d, p] = work.gram[p, d]
                work.power_gram[p, d] = work.power_gram[d, p] = _total(work, twice)


@kernel
def even_out(work: Record, streams: int) -> None:
    """Set the `taper` that gives each element the same power under the present precoders and powers.

    Its inverse has a mean of 1. The precoders are scaled to suit, so that the elements radiate 1 in all.
    """
    for k in span(0, streams):
        for d in span(0, streams):
            work.single_precoders[k, d] = work.precoders[k, d] * math.sqrt(work.power[k])
    mean_power = mean_amplitude = filled(load(work.taper, 0), 0)
    for b in span(0, work.blocks):
        power = filled(mean_power, 0)
        for k in span(0, streams):
            weight = load(work.phasors, 0, b) * work.single_precoders[k, 0]
            for d in span(1, streams):
                weight += load(work.phasors, d, b) * work.single_precoders[k, d]
            power += squared(weight)
        store(work.taper, b, power)
        mean_power += power * load(work.multiplicity, b)
    floor = 1e-6 * _total(work, mean_power)  # as in `element_weights`
    for b in span(0, work.blocks):
        store(work.taper, b, root(load(work.taper, b) + floor))
        mean_amplitude += load(work.taper, b) * load(work.multiplicity, b)
    scale = _total(work, mean_amplitude)
    for b in span(0, work.blocks):
        store(work.taper, b, scale / load(work.taper, b))
    for k in span(0, streams):
        for d in span(0, streams):
            work.precoders[k, d] /= scale
