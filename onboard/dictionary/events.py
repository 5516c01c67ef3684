"""Every event."""

from onboard.dictionary.entries import EventEntry

_EVENTS = (
    EventEntry("started", "info", "The process is ready."),
    EventEntry("configured", "info", "A gateway or the other satellite sent a table."),
    EventEntry("command_completed", "info", "A command other than `ping` took effect."),
    EventEntry("command_refused", "warning", "A command changed nothing."),
    EventEntry("command_failed", "warning", "A command met a fault in the payload."),
    EventEntry("message_refused", "warning", "A message was malformed, or could not be served."),
    EventEntry("peer_rejected", "warning", "A connection failed its handshake."),
    EventEntry("deadline_missed", "warning", "Planning took longer than a slot."),
    EventEntry("handover", "info", "The handover reached another stage."),
    EventEntry("test_source_stopped", "info", "The test source gave way to a rig, or could not go on."),
    EventEntry("serial_up", "info", "The serial port is open."),
    EventEntry("serial_down", "warning", "The serial port is closed, and is being opened again."),
    EventEntry("state_not_saved", "warning", "What is in effect would not survive a restart."),
    EventEntry("state_damaged", "warning", "Something in the state folder could not be restored."),
    EventEntry("alarm_raised", "alarm", "A channel left its limits."),
    EventEntry("alarm_cleared", "info", "A channel has been inside its limits for five samples."),
    EventEntry(
        "state_lost", "alarm", "What was in effect cannot be restored, so the payload is in safe mode."
    ),
    EventEntry("state_saved", "info", "The state is on disk again, after saves had failed."),
    EventEntry("command_restored", "info", "A tagged command from before the restart is waiting again."),
    EventEntry("command_missed", "alarm", "A tagged command from before the restart will not run."),
)

EVENTS = {each.name: each for each in _EVENTS}
