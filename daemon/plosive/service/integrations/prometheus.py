"""Prometheus metrics, read from the daemon's parts at each scrape."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from plosive.service.rooms.health import State
from plosive.service.rooms.house import House
from plosive.service.rooms.room import Room

_OF_A_ROOM: list[
    tuple[type[CounterMetricFamily | GaugeMetricFamily], str, str, Callable[[Room], float]]
] = [
    (CounterMetricFamily, "frames", "10 ms frames heard.", lambda r: r.stream.pipeline.frames),
    (
        CounterMetricFamily,
        "dropped_audio_seconds",
        "Audio dropped to catch up.",
        lambda r: r.capture.dropped_s,
    ),
    (
        CounterMetricFamily,
        "dropped_events",
        "Events that slow subscribers lost.",
        lambda r: r.stream.hub.dropped,
    ),
    (GaugeMetricFamily, "lag_seconds", "Audio waiting for the pipeline.", lambda r: r.stream.lag_s),
    (
        GaugeMetricFamily,
        "background_reduction_db",
        "How far the array brings the background down.",
        lambda r: r.stream.pipeline.front_end.background_reduction_db,
    ),
    (
        GaugeMetricFamily,
        "echo_reduction_db",
        "How far the loudspeaker's echo is brought down.",
        lambda r: r.stream.pipeline.front_end.echo_reduction_db,
    ),
    (
        GaugeMetricFamily,
        "clients",
        "Connected subscribers.",
        lambda r: len(r.stream.hub.subscribers),
    ),
]


class HouseCollector(Collector):
    """With `[[rooms]]`, each figure of a room has the label `room`."""

    def __init__(self, house: House, alerts: Mapping[Room, Counter[str]]) -> None:
        self._house, self._alerts = house, alerts
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        house = self._house
        label = ["room"] if house.first.config.is_listed else []
        rooms = {room: [room.name] if label else [] for room in house.rooms.values()}
        for family, name, meaning, read in _OF_A_ROOM:
            metric = family(f"plosive_{name}", meaning, labels=label)
            for room, where in rooms.items():
                metric.add_metric(where, read(room))
            yield metric
        yield GaugeMetricFamily(
            "plosive_audio_streams", "Clients sending their own audio.", len(house.private)
        )
        yield GaugeMetricFamily(
            "plosive_verifier", "1 if the verifier is in use.", bool(house.recogniser)
        )
        alerts = CounterMetricFamily(
            "plosive_alerts", "Alerts, by keyword.", labels=["keyword", *label]
        )
        states = GaugeMetricFamily(
            "plosive_state", "1 for the current state.", labels=["state", *label]
        )
        for room, where in rooms.items():
            counts = self._alerts.get(room, Counter())
            for text in (t.keyword.text for t in room.config.targets if not t.keyword.ignore):
                alerts.add_metric([text, *where], counts[text])
            for state in State:
                states.add_metric([state, *where], state == room.stream.health.status.state)
        yield from (alerts, states)
