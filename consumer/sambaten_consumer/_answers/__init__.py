"""Turns a snapshot into answers: JSON, the page and the results summary. Loads no compiled code."""

from sambaten_consumer._answers.anomalies import anomalous_slices as anomalous_slices
from sambaten_consumer._answers.neighbours import similarities as similarities
from sambaten_consumer._answers.page import render as render
from sambaten_consumer._answers.results_topic import update_summary as update_summary
from sambaten_consumer._answers.routes import (
    SAFE_HEADERS as SAFE_HEADERS,
    Reply as Reply,
    error_reply as error_reply,
    respond as respond,
)
from sambaten_consumer._answers.terminal import (
    findings as findings,
    headline as headline,
    terminal_lines as terminal_lines,
)
from sambaten_consumer._answers.text import TimeFormat as TimeFormat
from sambaten_consumer._answers.views import (
    by_importance as by_importance,
    components as components,
    level as level,
    mode_names as mode_names,
)
from sambaten_consumer._answers.wording import when_active as when_active
