"""Kills consumers, producers and brokers on a replicated Kafka, and checks that nothing changed."""
