"""What a beam's subbands share, across their lanes and in double precision: its bandwidth and its power."""

from onboard.correction.kernels.tables import Record, Tables
from onboard.jit import inlined_kernel, span

POWER_BUDGET = 1 - 1e-5  # the rest covers the rounding of the lanes
_LEAST_LEVEL, _MOST_LEVEL = 0.02, 1e3
_LEAST_ELASTIC_WIDTH = 0.1  # of what was prepared


@inlined_kernel
def share_bandwidth(tables: Tables, beam: Record) -> None:
    """A subband of minimum rates takes its `stretch`. The elastic ones share what is left."""
    rigid = elastic = 0.0
    for a in span(beam.first_subband, beam.end_subband):
        subband = tables.subbands[a]
        stretch = tables.blocks[subband.block].stretch[subband.lane] if subband.in_use else 0.0
        if subband.elastic:
            subband.width = subband.prepared_width * max(stretch, 1.0)
            elastic += subband.width
        else:
            subband.width = subband.prepared_width * stretch
            rigid += subband.width
    give = max((1 - rigid) / elastic, _LEAST_ELASTIC_WIDTH) if elastic > 0 else 1.0
    scale = (1 - 1e-12) / max(rigid + give * elastic, 1e-300)
    for a in span(beam.first_subband, beam.end_subband):
        subband = tables.subbands[a]
        subband.width *= scale * give if subband.elastic else scale
        block = tables.blocks[subband.block]
        block.width[subband.lane] = subband.width
        block.stretch[subband.lane] = subband.width / subband.prepared_width


@inlined_kernel
def spend_power(tables: Tables, beam: Record) -> None:
    """Set the level at which the tighter of the satellites' budgets is just spent."""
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
