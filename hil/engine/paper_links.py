"""The links of one satellite's slot in the paper's world, taken apart for the report."""

from typing import Any

import numpy as np

from hil.engine.air import Transmission
from hil.engine.sampling import ServedLinks, ratio_db
from hil.recording.link import BudgetRow, LinkSample, LinkView
from models.channel.gains import beam_gain
from models.scenario import Scenario
from onboard.protocol.records import IDLE
from onboard.radio.rates import noise_w_per_hz

LEAKAGE, OTHER_GROUPS = "leakage between beams", "other groups of the subband"

_MOST_SAMPLED = 256  # terminals, since each is set against every group


def sample_links(
    scenario: Scenario, slot: int, sending: Transmission, user_file: np.ndarray, with_view: bool
) -> list[LinkSample | LinkView]:
    satellite, plan, groups = sending.satellite, sending.plan, sending.plan.groups
    settings, channel = satellite.settings, satellite.paper_channel.slot(slot)
    terminals = ((plan.user_group != IDLE) & (plan.user_file == user_file)).nonzero()[0]
    terminals = terminals[groups["bandwidth_hz"][plan.user_group[terminals]] > 0]
    if (stride := len(terminals) // _MOST_SAMPLED + 1) > 1:
        terminals = terminals[plan.user_group[terminals] % stride == slot % stride]
    if not len(terminals):
        return []
    own = plan.user_group[terminals]
    widths_hz, own_entries = groups["bandwidth_hz"][own], (np.arange(len(own)), own)
    heard = np.abs(channel.channels[terminals].conj() @ plan.precoders.T) ** 2
    heard *= (groups["subband"][own, None] == groups["subband"]) / (
        settings.noise_w_per_hz * widths_hz[:, None]
    )
    snr = heard[own_entries]
    heard[own_entries] = 0
    leaked = noise_w_per_hz(channel.beam_gains, plan.radiated_w, settings) / settings.noise_w_per_hz - 1
    links = ServedLinks(
        terminals, own, snr, {LEAKAGE: leaked[groups["beam"][own]], OTHER_GROUPS: heard.sum(axis=1)}
    )
    sample = links.sample(slot, lambda sinr: widths_hz * np.log2(1 + sinr), [])
    return [sample, _view(scenario, slot, sending, links)] if with_view and snr[links.median()] else [sample]


def _view(scenario: Scenario, slot: int, sending: Transmission, links: ServedLinks) -> LinkView:
    satellite, plan, place = sending.satellite, sending.plan, links.median()
    terminal, group = int(links.terminals[place]), plan.groups[links.group[place]]
    channel, precoder = satellite.paper_channel, plan.precoders[links.group[place]]
    power_w, mean_gain = np.vdot(precoder, precoder).real, channel.mean_powers(slot)[terminal]
    gains: list[tuple[str, Any, str]] = [("Trace's mean gain", mean_gain, "dB")]
    if scenario.channel.channels is None:
        of_beam = beam_gain(scenario.beams, satellite.beams.radius_km[group["beam"]])
        of_terminal = 10 ** (scenario.terminals.gain_dbi / 10)
        gains = [
            ("Beam's gain", of_beam, "dBi"),
            ("The paper's factor M, its number of beams", scenario.beams.count, "dB"),
            ("Free space", mean_gain / (of_beam * scenario.beams.count * of_terminal), "dB"),
            ("Terminal's gain", of_terminal, "dBi"),
        ]
    noise_w = satellite.settings.noise_w_per_hz * group["bandwidth_hz"]
    rows = [
        ("Group's power", power_w, "dBW"),
        *gains,
        ("Fading and precoding", links.snr[place] * noise_w / max(power_w * mean_gain, 1e-300), "dB"),
        ("Noise density", 1 / satellite.settings.noise_w_per_hz, "dB Hz/W"),
        ("Subband's width", 1 / group["bandwidth_hz"], "dB/Hz"),
    ]
    return LinkView(
        slot=slot,
        satellite_id=satellite.id,
        elevation_deg=float(channel.slot(slot).elevation_deg),
        terminal=terminal,
        budget=[
            BudgetRow(name, float(10 * np.log10(max(ratio, 1e-300))), unit) for name, ratio, unit in rows
        ],
        inr_db=links.inr_db_of(place),
        sinr_db=float(ratio_db(links.sinr[place])),
    )
