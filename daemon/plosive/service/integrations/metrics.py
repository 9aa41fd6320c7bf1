"""Prometheus metrics, read from the daemon's parts at each scrape."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from plosive.events import Alert, Event
from plosive.service.rooms.capture import Capture
from plosive.service.rooms.guests import Guests
from plosive.service.rooms.health import State
from plosive.service.rooms.stream import Stream


class Metrics(Collector):
    def __init__(self, stream: Stream, capture: Capture, guests: Guests) -> None:
        self._stream, self._capture, self._guests = stream, capture, guests
        self._alerts: Counter[str] = Counter()
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def observe(self, event: Event) -> None:
        if isinstance(event, Alert):
            self._alerts[event.keyword] += 1

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        stream, capture = self._stream, self._capture
        yield CounterMetricFamily("plosive_frames", "10 ms frames heard.", stream.pipeline.frames)
        yield CounterMetricFamily(
            "plosive_dropped_audio_seconds", "Audio dropped to catch up.", capture.dropped_s
        )
        yield CounterMetricFamily(
            "plosive_dropped_events", "Events that slow subscribers lost.", stream.hub.dropped
        )
        yield GaugeMetricFamily(
            "plosive_lag_seconds", "Audio waiting for the pipeline.", capture.lag_s
        )
        yield GaugeMetricFamily(
            "plosive_clients", "Connected subscribers.", len(stream.hub.subscribers)
        )
        yield GaugeMetricFamily(
            "plosive_audio_streams", "Clients sending their own audio.", self._guests.count
        )
        yield GaugeMetricFamily(
            "plosive_verifier", "1 if the verifier is in use.", bool(stream.pipeline.checks.whisper)
        )
        alerts = CounterMetricFamily("plosive_alerts", "Alerts, by keyword.", labels=["keyword"])
        for text in (t.keyword.text for t in stream.spotter.targets if not t.keyword.ignore):
            alerts.add_metric([text], self._alerts[text])
        yield alerts
        states = GaugeMetricFamily("plosive_state", "1 for the current state.", labels=["state"])
        for state in State:
            states.add_metric([state], state == stream.health.status.state)
        yield states
