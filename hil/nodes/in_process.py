"""Nodes that are a function call away. They run the code that flies, on the same bytes, in lock-step."""

import time
from collections.abc import Callable
from typing import TypeVar

from ground.gateway.messages import GATEWAY_LINK, Uplink
from ground.gateway.service import Gateway
from hil.nodes.background import BackgroundTask
from hil.nodes.testbed import Testbed
from models.satellite_keys import satellite_title
from onboard.links.client import accepted
from onboard.links.service import Service
from onboard.plugins.files import PluginFile
from onboard.protocol.planning import Message
from onboard.protocol.wire import PAYLOAD_LINK, Codec, encode
from onboard.runtime.payload import Payload
from onboard.runtime.startup import warm_payload

Reply = TypeVar("Reply", bound=Message)


class InProcessNode:
    """`on_request` sees each request before the service does."""

    url, unanswered = "", 0

    def __init__(self, name: str, service: Service, codec: Codec) -> None:
        self.name, self.service, self._codec = name, service, codec
        self.lost = ""
        self.late: list[Message] = []
        self.on_request: Callable[[Message], None] = lambda _: None

    def call(self, request: Message) -> Message | None:
        self.on_request(request)
        if self.lost:
            return None
        answer = self.service.answer(encode(request))
        self.service.between_requests()
        return self._codec.decode(answer)

    def ask(self, request: Message, deadline_s: float) -> Message | None:
        answer = self.call(request)
        if answer and time.monotonic() > deadline_s:
            self.late.append(answer)
            return None
        return answer

    def look_up(self) -> bool:
        return False


class InProcessTestbed(Testbed[InProcessNode]):
    def __init__(self, plugin: PluginFile | None = None) -> None:
        self.payloads, self.plugin = {}, plugin
        warm_payload()
        self._plugin_place = plugin.path if plugin else None
        gateway = Gateway(self._carry_uplink, self._plugin_place)
        self._gateway = InProcessNode("the gateway", gateway, GATEWAY_LINK)

    def gateway(self) -> InProcessNode:
        return self._gateway

    def payload(self, place: int) -> InProcessNode:
        if place not in self.payloads:
            node = InProcessNode(satellite_title(place), Payload(self._plugin_place), PAYLOAD_LINK)
            self.payloads[place] = node
        return self.payloads[place]

    def cast(self, place: int, satellite_id: int) -> None:
        self.payload(place).name = satellite_title(satellite_id)

    def restart(self, place: int) -> BackgroundTask[object]:
        self.payloads[place].service = Payload(self._plugin_place)
        return BackgroundTask.finished(None)

    def _in_background(self, work: Callable[[], Reply]) -> BackgroundTask[Reply]:
        return BackgroundTask.finished(work())

    def _ask_gateway(self, request: Message, expected: type[Reply], aside: bool = False) -> Reply:
        return accepted(self._gateway.call(request), expected, self._gateway.name)

    def _uplink_to(self, place: int) -> Uplink:
        return Uplink(name=self.payload(place).name, url=str(place), timeout_s=0.0)

    def _carry_uplink(self, order: Uplink, load: Message, expected: type[Reply]) -> Reply:
        return accepted(self.payloads[int(order.url)].call(load), expected, order.name)
