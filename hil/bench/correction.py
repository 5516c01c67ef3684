"""The correction's precoding kernel beside the same arithmetic in batched NumPy and PyTorch, on one core."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from onboard.bench.results import KernelRow
from onboard.core.console import note
from onboard.core.extras import extra_advice
from onboard.correction.corrector import shared_scratch
from onboard.correction.kernels.precoding import precode_blocks
from onboard.correction.kernels.tables import Tables
from onboard.jit import bind_entry
from onboard.planner import SlotPlanner
from onboard.protocol.planning import BeamTable, CacheTable, Settings, SlotRequest
from onboard.protocol.records import REQUEST
from onboard.synthetic import draws

BEAMS, SUBBANDS, USERS = 8, 32, 4  # each subband is full
_TURNS = 20


class Batch(NamedTuple):
    """As in the corrector's lanes. Vectors are [subbands, users, antennas], others [subbands, users]."""

    channel: Any
    predicted: Any
    prepared_direction: Any
    response: Any  # [subbands, users, groups]
    ridge: Any
    noise: Any  # in the subband's width
    target: Any
    power: Any
    free_power: Any  # below which a group is not held
    base_power: Any
    most_power: Any
    identity: Any  # [users, users]


def precode(library: Any, batch: Batch) -> Any:
    """`precode_blocks` for one user a group and exact CSI, on NumPy or PyTorch. Returns the precoders."""
    h, v, identity = batch.channel, batch.prepared_direction, batch.identity
    heard_by = h.conj()
    cosine = (heard_by * batch.predicted).sum(-1)
    size = abs(cosine)
    kept = library.amin(size, -1)[:, None, None] ** 2
    miss = (cosine / size)[..., None] * batch.response - kept * (heard_by @ v.mT)
    w = kept * v + library.linalg.solve(heard_by @ h.mT + identity * batch.ridge[..., None], miss).mT @ h
    w = w / ((w.real**2 + w.imag**2).sum(-1) ** 0.5)[..., None]
    heard = heard_by @ w.mT
    gain = heard.real**2 + heard.imag**2
    weight = batch.target / (gain * identity).sum(-1)
    coupling, noise = gain * (1 - identity) * weight[..., None], batch.noise * weight
    needed = (coupling * batch.power[:, None]).sum(-1) + noise
    held = (needed > batch.free_power) & (needed < batch.most_power)
    sides = library.stack([noise * held, batch.base_power * ~held], -1)
    powers = library.linalg.solve(identity - coupling * held[..., None], sides).sum(-1)
    return w * (abs(powers) ** 0.5)[..., None]


def correction_rows(seconds: float, seed: int) -> list[KernelRow]:
    note("timing the correction's precoding kernel")
    tables = _corrected_slot(seed)
    ours = bind_entry(precode_blocks, (tables.header, tables.blocks, tables.rows, shared_scratch()))
    ours()
    batch, powers = _batch(tables), _lanes(tables, "fixed_power") + _lanes(tables, "elastic_power")
    calls: dict[str, Callable[[], Any]] = {"flare-leo": ours, "NumPy": partial(precode, np, batch)}
    if find_spec("torch"):
        import torch

        calls["PyTorch"] = torch.inference_mode()(partial(precode, torch, Batch(*map(torch.tensor, batch))))
    else:
        note(f"note: {extra_advice('PyTorch is left out, since timing it', 'torch', 'train')}")
    exact = precode(np, Batch(*(each.astype(np.result_type(each, float)) for each in batch)))
    found = {name: np.asarray(call()) for name, call in calls.items() if call is not ours}
    found["flare-leo"] = _vectors(tables, "direction") * np.sqrt(powers)[..., None]
    times_s = _time_in_turns(calls, seconds)
    return [
        KernelRow(
            library=name,
            subbands=SUBBANDS,
            users=USERS,
            time_s=time_s,
            speedup=time_s / times_s["flare-leo"],
            largest_error=float(np.abs(found[name] - exact).max() / np.abs(exact).max()),
        )
        for name, time_s in times_s.items()
    ]


def _time_in_turns(calls: dict[str, Callable[[], Any]], seconds: float) -> dict[str, float]:
    """So that a change of the machine's speed falls on all alike."""
    times_s: dict[str, list[float]] = {name: [] for name in calls}
    with threadpool_limits(1):
        for _ in range(_TURNS):
            for name, call in calls.items():
                end_s, ended_s = perf_counter() + seconds / _TURNS / len(calls), 0.0
                while ended_s < end_s:
                    began_s = perf_counter()
                    call()
                    ended_s = perf_counter()
                    times_s[name].append(ended_s - began_s)
    return {name: median(each) for name, each in times_s.items()}


def _corrected_slot(seed: int) -> Tables:
    """Scattered channels, predicted to a tenth of their size, with minimum rates that hold some groups."""
    rng, terminals = np.random.default_rng(seed), SUBBANDS * USERS
    user_beam = np.arange(BEAMS).repeat(terminals // BEAMS).tolist()
    places = [0.0] * BEAMS
    beams = BeamTable(lat_deg=places, lon_deg=places, radius_km=[100.0] * BEAMS, user_beam=user_beam)
    cache = CacheTable(file_bits=[1e9] * terminals, cached_fraction=[1.0] * terminals)
    planner = SlotPlanner(Settings(antennas=USERS, grouping="arrival", min_rate_bps_per_hz=1.0), beams, cache)
    requests, gain = np.zeros(terminals, REQUEST), draws.large_scale_gain(100e3, 800e3)
    requests["file"], requests["remaining_bits"] = np.arange(terminals), 10 ** rng.uniform(8, 9, terminals)
    predicted = np.sqrt(gain) * draws.complex_normal(rng, terminals, USERS)
    fresh = predicted + 0.1 * np.sqrt(gain) * draws.complex_normal(rng, terminals, USERS)
    foreseen, request = (
        SlotRequest(
            slot=0,
            efficiency=draws.EFFICIENCY,
            channels=channels.tobytes(),
            requests=requests.tobytes(),
            beam_gains=np.full(BEAMS, gain).tobytes(),
        )
        for channels in (predicted, fresh)
    )
    planner.prepare(foreseen, foreseen)
    planner.plan(request)
    return planner.corrector.tables


def _lanes(tables: Tables, name: str) -> np.ndarray:
    """A field of the rows, as [subbands, users, ...]."""
    rows = tables.rows[name][: SUBBANDS * USERS // tables.rows[name].shape[-1]]
    by_block = np.moveaxis(rows.reshape(-1, USERS, *rows.shape[1:]), -1, 1)
    return by_block.reshape(SUBBANDS, *by_block.shape[2:]).copy()


def _vectors(tables: Tables, name: str) -> np.ndarray:
    return np.ascontiguousarray(_lanes(tables, name)[:, :, :USERS]).view(np.complex64)[..., 0]


def _batch(tables: Tables) -> Batch:
    width, level = (tables.blocks[name].reshape(-1, 1)[:SUBBANDS] for name in ("bandwidth", "level"))
    vectors = {name: _vectors(tables, name) for name in Batch._fields[:4]}
    reals = {name: _lanes(tables, name) for name in ("ridge", "target", "power", "base_power", "most_power")}
    return Batch(
        **vectors,
        **reals,
        noise=_lanes(tables, "noise") * width,
        free_power=_lanes(tables, "elastic") * reals["base_power"] * level,
        identity=np.eye(USERS, dtype=np.float32),
    )
