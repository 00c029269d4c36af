"""A broker with an authorizer: the documented rights suffice, and a missing one is named."""

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from tests.support.command import error_line, run
from tests.support.consuming import assert_counts, dead_letters, send, slices
from tests.support.kafka import PASSWORD, USER, Broker
from tests.support.tools import wait_until


@pytest.fixture
def guarded(tmp_path):
    settings = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
    }
    with Broker(tmp_path / "kafka", secure=True, settings=settings) as broker:
        yield broker


def grant(broker, operation, kind, name):
    where = ResourceType[kind], name, ResourcePatternType.PREFIXED
    what = *where, f"User:{USER}", "*", AclOperation[operation], AclPermissionType.ALLOW
    admin, right = broker.admin(), AclBinding(*what)
    admin.create_acls([right])[right].result()
    wait_until(lambda: admin.describe_acls(AclBindingFilter(*what)).result(), "the right")


def test_each_missing_right_is_named_at_the_start(guarded, tmp_path):
    login = {"SECURITY_PROTOCOL": "SASL_SSL", "SSL_CA_LOCATION": str(guarded.ca_file)}
    login |= {"SASL_MECHANISM": "SCRAM-SHA-512", "SASL_USERNAME": USER, "SASL_PASSWORD": PASSWORD}
    env = {f"SAMBATEN_KAFKA_{name}": value for name, value in login.items()}
    place = "--brokers", guarded.secure_brokers, "--topic", guarded.create_topic("slices")
    call = "consume", *place, "--state", tmp_path / "s", "--until-idle=1s", "--http=127.0.0.1:0"
    send(guarded, "slices", slices(0, 3))
    guarded.send("slices", [b"junk"])

    def missing():
        return error_line(*call, expect=1, env=env, timeout=120).partition("rights: ")[2]

    writing = "Write on the topic slices-dead-letters"
    assert missing() == f"Read on the topic slices; Read on the group sambaten; {writing}"
    grant(guarded, "READ", "TOPIC", "slices")
    grant(guarded, "READ", "GROUP", "sambaten")
    assert missing().startswith("Create on the topic slices-dead-letters")
    guarded.create_topic("slices-dead-letters")
    assert missing() == writing
    grant(guarded, "WRITE", "TOPIC", "slices")
    run(*call, env=env, timeout=240)
    assert_counts(tmp_path / "s", slices(0, 3))
    assert len(dead_letters(guarded, "slices")) == 1

    grant(guarded, "DESCRIBE", "TOPIC", guarded.create_topic("clicks"))
    source = "kafka", "--source-topic", "clicks", "--columns", "a,b,t"
    said = run("produce", *source, *place, env=env, expect=1, timeout=120).stderr
    assert said.endswith("lacks Read on the topic clicks\n")

    grant(guarded, "WRITE", "TOPIC", guarded.create_topic("drop"))
    (tmp_path / "events.csv").write_text("a,b,60\n")
    for _ in range(2):  # the second time there is a history, which it may not read
        said = run("produce", tmp_path / "events.csv", *place[:3], "drop", env=env).stderr
    assert "its past is unknown" in said and "Sent 1 events" in said


def test_oauthbearer_without_a_source_of_tokens_is_refused(tmp_path):
    env = {
        "SAMBATEN_KAFKA_SECURITY_PROTOCOL": "SASL_SSL",
        "SAMBATEN_KAFKA_SASL_MECHANISM": "OAUTHBEARER",
    }
    call = "consume", "--brokers", "127.0.0.1:1", "--topic", "t", "--state", tmp_path
    assert "no source of tokens" in error_line(*call, env=env)
