import logging

import pytest

from sambaten import InputError, SambatenError
from sambaten_cli._kafka_options import KafkaSettings, kafka_from


@pytest.fixture
def configured(tmp_path):
    def enter(text):
        path = tmp_path / "client.properties"
        path.write_text(text)
        return kafka_from(KafkaSettings("127.0.0.1:1", "slices", str(path)))

    return enter


def test_flags_beat_the_environment_which_beats_the_file(configured, monkeypatch):
    monkeypatch.setenv("SAMBATEN_KAFKA_CLIENT_ID", "from-environment\n")
    monkeypatch.setenv("SAMBATEN_KAFKA_LOG_LEVEL", "3")
    for injected in ("PORT", "PORT_9092_TCP_ADDR", "SERVICE_HOST", "SERVICE_PORT_PLAIN"):
        monkeypatch.setenv(f"SAMBATEN_KAFKA_{injected}", "by Kubernetes")
    text = "# a\nclient.id=from-file\n\nsasl.password = a=b#c\nacks=all\nbootstrap.servers=x:1\n"
    with configured(text) as kafka:
        assert kafka.config == {
            "bootstrap.servers": "127.0.0.1:1",
            "client.id": "from-environment",
            "log_level": "3",
            "sasl.password": "a=b#c",
        }


@pytest.mark.parametrize(
    "line",
    [
        "acks=1",
        "topic.request.required.acks=0",
        "enable.idempotence=false",
        "retries=0",
        "partitioner=random",
        "transactional.id=t",
        "enable.auto.commit=true",
        "auto.offset.reset=latest",
        "isolation.level=read_uncommitted",
        "group.id=g",
        "no.such.property=1",
        "socket.timeout.ms=soon",
    ],
)
def test_a_protected_or_wrong_property_is_refused_by_name(configured, line):
    with pytest.raises(InputError, match=line.partition("=")[0]), configured(line):
        pass


def test_secrets_are_in_no_log_or_error(configured, caplog):
    with pytest.raises(SambatenError) as failure, configured("sasl.password=hunter2") as kafka:
        logging.getLogger("any").warning("refused %s", kafka.config)
        raise SambatenError("refused hunter2")
    with pytest.raises(InputError, match="line 2") as unreadable, configured("\nhunter2"):
        pass
    assert "refused" in caplog.text
    assert "hunter2" not in f"{caplog.text} {failure.value} {unreadable.value} {kafka}"
