"""Tables of labelled events go in, and tables of groups and anomalies come out."""

from sambaten_notebook._event_model import EventModel

__all__ = ["EventModel"]
