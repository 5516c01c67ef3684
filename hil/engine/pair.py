"""The satellites of one handover. Messages name them by their roles, and only this maps a role to an id."""

from dataclasses import dataclass

from hil.engine.satellite import Satellite
from models.contacts import ContactPlan, PlannedHandover
from onboard.protocol.handover import Pairing, Recipient, Role
from onboard.protocol.plugins import PluginId


@dataclass(frozen=True)
class Pair:
    """`handover` is None where there is no successor, and `entering` also while that has no payload."""

    departing: Satellite
    entering: Satellite | None = None
    handover: PlannedHandover | None = None

    @property
    def members(self) -> list[Satellite]:
        return [self.departing, self.entering] if self.entering else [self.departing]

    def in_role(self, recipient: Recipient) -> Satellite | None:
        return (
            self.departing if recipient == "departing" else self.entering if recipient == "entering" else None
        )

    def partner_of(self, recipient: Recipient) -> Satellite | None:
        return self.entering if recipient == "departing" else self.departing

    def pairing(self, role: Role, contact_plan: ContactPlan, plugin: PluginId | None) -> Pairing:
        """The message that tells a satellite its part."""
        scenario, planned = contact_plan.world.scenario, self.handover
        settings = scenario.handover
        return Pairing(
            role=role,
            scheme=planned.scheme if planned else contact_plan.scheme,
            partner_from_slot=planned.rises_slot if planned else None,
            sets_at_slot=self.departing.in_view.stop,
            offer_slot=planned.offer_slot if planned and settings.trigger == "schedule" else None,
            lead_slots=(planned or contact_plan).lead_slots,
            joint_slots=(planned or contact_plan).joint_slots,
            pilots_from_both=settings.departing_csi == "pilots",
            most_exchanges=settings.max_exchanges,
            patience_s=settings.patience_s,
            bridge=settings.bridge,
            fine_tune=settings.fine_tune,
            slot_s=scenario.slot_s,
            window_s=scenario.slot_s - scenario.pilot_s,
            assumed_s=scenario.paper_processing_s if scenario.run.timing == "paper" else None,
            plugin=plugin,
            ahead=scenario.links_delayed if settings.ahead is None else settings.ahead,
        )
