"""The report: one HTML page with no script and no outside reference, whatever the model's size."""

import functools
from collections.abc import Sequence

import jinja2
import numpy as np

from sambaten._fields import duration_text
from sambaten._snapshot import Snapshot
from sambaten_consumer._answers import anomalies, text, views, wording
from sambaten_consumer._answers.charts import Axis, frame_for

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'"

_COMPONENTS = 50
_MEMBERS = 10
_ANOMALIES = 12
_EVENTS = 24
_STREAMS = 50


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("sambaten_consumer._answers"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(printable=text.printable, counted=text.counted, span=duration_text)
    templates.globals.update(policy=POLICY, wording=wording)
    return templates


def render_waiting() -> str:
    return _templates().get_template("base.html").render(live=True)


def render(stream: str, snapshot: Snapshot, *, live_streams: Sequence[str] = ()) -> str:
    """With `live_streams`, the page links to those and reloads itself."""
    axis, slices = Axis(snapshot.slices.start), snapshot.slices
    threshold = float(anomalies.thresholds(snapshot)[-1])
    unusual = anomalies.by_score(anomalies.anomalous_slices(snapshot))
    columns = views.by_importance(snapshot)[:_COMPONENTS]
    components = [
        view | {"plot": axis.bars(views.level(snapshot, column))}
        for column, view in zip(columns, views.components(snapshot, columns, _MEMBERS), strict=True)
    ]
    forecast, bits = snapshot.bits_history.T
    updated, estimates = snapshot.error_history.T
    error_frame = frame_for(np.append(slices.error, estimates))
    template = _templates().get_template("report.html")
    return template.render(
        live=bool(live_streams),
        streams=live_streams[:_STREAMS],
        overview=views.overview(stream, snapshot),
        slices_shown=len(slices.start),
        time=text.TimeFormat.of(snapshot),
        axis=axis,
        components=components,
        volume=axis.bars(slices.events.astype(float)),
        scores=axis.bars(slices.score, reach=1.1 * threshold),
        threshold=threshold,
        anomalies=unusual[:_ANOMALIES],
        anomaly_count=len(unusual),
        slice_errors=axis.line(slices.start, slices.error, error_frame),
        errors=axis.line(updated, estimates, error_frame),
        bits=axis.line(forecast, bits, frame_for(np.append(bits, 0))),
        events=snapshot.component_events[::-1][:_EVENTS],
    )
