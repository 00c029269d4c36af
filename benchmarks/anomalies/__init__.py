"""How well anomalies are found: labelled attacks, planted shapes, false alarms, known events."""
