"""Following a payload for a long time, through outages and restarts."""

from ground.station.feed import Event, Feed, Sample
from ground.station.station import Station
from onboard.links.client import LinkTimeout


class Monitor:
    """`trouble` says why nothing is coming, while the link is silent."""

    def __init__(
        self, station: Station, samples: bool, earlier_events: int = 0, earlier_samples: int = 0
    ) -> None:
        self.trouble = ""
        self._feed = Feed(station.session, station.gaps, samples, True, earlier_events, earlier_samples)

    def poll(self) -> list[Sample | Event]:
        try:
            news, self.trouble = self._feed.poll(), ""
        except LinkTimeout as error:
            news, self.trouble = [], str(error)
        return news
