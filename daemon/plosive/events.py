"""The events that a pipeline gives. They are the client's classes, so one handler serves both."""

from plosive_client.events import Alert, Arc, Arcs, Event, Level, Phone, Score, Status, TimedPhone

__all__ = ["Alert", "Arc", "Arcs", "Event", "Level", "Phone", "Score", "Status", "TimedPhone"]
