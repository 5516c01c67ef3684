"""What a beam's subbands share, across their lanes and in double precision: its bandwidth and its power."""

from onboard.correction.kernels.tables import Record, Tables
from onboard.jit import inlined_kernel, span

POWER_BUDGET = 1 - 1e-5  # the rest covers the rounding of the lanes
_LEAST_LEVEL, _MOST_LEVEL = 0.02, 1e3
_LEAST_ELASTIC_BANDWIDTH = 0.1  # of what was prepared


@inlined_kernel
def share_bandwidth(tables: Tables, beam: Record) -> None:
    """Set each subband's `bandwidth`, and its `bandwidth_factor` to that over the prepared one.

    A subband that carries only minimum rates takes its prepared bandwidth times the factor that it asked for.
    The elastic ones, which carry more, share what is left in proportion.
    """
    rigid = elastic = 0.0
    for a in span(beam.first_subband, beam.end_subband):
        subband = tables.subbands[a]
        factor = tables.blocks[subband.block].bandwidth_factor[subband.lane] if subband.in_use else 0.0
        if subband.elastic:
            subband.bandwidth = subband.prepared_bandwidth * max(factor, 1.0)
            elastic += subband.bandwidth
        else:
            subband.bandwidth = subband.prepared_bandwidth * factor
            rigid += subband.bandwidth
    elastic_scale = max((1 - rigid) / elastic, _LEAST_ELASTIC_BANDWIDTH) if elastic > 0 else 1.0
    scale = (1 - 1e-12) / max(rigid + elastic_scale * elastic, 1e-300)
    for a in span(beam.first_subband, beam.end_subband):
        subband = tables.subbands[a]
        subband.bandwidth *= scale * elastic_scale if subband.elastic else scale
        block = tables.blocks[subband.block]
        block.bandwidth[subband.lane] = subband.bandwidth
        block.bandwidth_factor[subband.lane] = subband.bandwidth / subband.prepared_bandwidth


@inlined_kernel
def spend_power(tables: Tables, beam: Record) -> None:
    """Set the `level` s = min_i (1 - fixed_use_i) / elastic_use_i, which just spends the tighter budget.

    The uses are summed over the beam, and i is a satellite. If even the least level is too much, `trim` is
    set below 1.
    """
    first_fixed = second_fixed = 0.0
    first_elastic = second_elastic = 1e-300
    for a in span(beam.first_subband, beam.end_subband):
        block, lane = tables.blocks[tables.subbands[a].block], tables.subbands[a].lane
        first_fixed += block.fixed_use[0, lane]
        first_elastic += block.elastic_use[0, lane]
        second_fixed += block.fixed_use[1, lane]
        second_elastic += block.elastic_use[1, lane]
    level = min((POWER_BUDGET - first_fixed) / first_elastic, (POWER_BUDGET - second_fixed) / second_elastic)
    level = min(max(level, _LEAST_LEVEL), _MOST_LEVEL)
    used = max(first_fixed + level * first_elastic, second_fixed + level * second_elastic)
    trim = POWER_BUDGET / max(used, POWER_BUDGET)
    for a in span(beam.first_subband, beam.end_subband):
        block, lane = tables.blocks[tables.subbands[a].block], tables.subbands[a].lane
        block.level[lane], block.trim[lane] = level, trim
