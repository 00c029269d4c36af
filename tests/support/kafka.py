"""A real Apache Kafka broker on loopback, and small clients to set it up and look into it."""

import fcntl
import os
import socket
import subprocess
import tempfile
import uuid
from pathlib import Path

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from tests.support.tools import free_ports, require, wait_until

VERSION = "4.1.0"
USER, PASSWORD = "tester", "scram-secret-7f3a91"

_POM = f"""<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>sambaten</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>"""
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
_JVM = (
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
)


def jars():
    """The folder of Kafka's jars in the user's cache. Maven fills it the first time."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sambaten-tests"
    cache.mkdir(parents=True, exist_ok=True)
    folder = cache / f"kafka-{VERSION}"
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            with tempfile.TemporaryDirectory(dir=cache) as work:
                Path(work, "pom.xml").write_text(_POM)
                _run(require("mvn"), "-B", "-q", _COPY, "-DoutputDirectory=jars", cwd=work)
                Path(work, "jars").rename(folder)
    return folder


def _run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr


class Cluster:
    """A running Kafka, by its address."""

    def __init__(self, brokers):
        self.brokers = brokers
        self._config = {"bootstrap.servers": brokers, "log_level": 2}

    def admin(self):
        return AdminClient(self._config)

    def topics(self):
        return self.admin().list_topics(timeout=60).topics

    def create_topic(self, name=None, partitions=1, config=None, replicas=1):
        """Make a topic, wait until it can be used, and return its name."""
        name = name or f"test-{uuid.uuid4().hex[:12]}"
        admin = self.admin()
        admin.create_topics([NewTopic(name, partitions, replicas, config=config or {})])[
            name
        ].result()
        wait_until(lambda: name in self.topics(), f"topic {name}")
        return name

    def delete_topic(self, name):
        admin = self.admin()
        admin.delete_topics([name])[name].result()
        wait_until(lambda: name not in self.topics(), f"topic {name} to go")

    def delete_records(self, topic, before, partition=0):
        """Do now what retention does in time."""
        admin = self.admin()
        for future in admin.delete_records([TopicPartition(topic, partition, before)]).values():
            future.result()

    def send(self, topic, values, key=b"default", partition=0):
        """Append these raw values in order."""
        errors = []
        producer = Producer(
            self._config | {"enable.idempotence": True, "message.max.bytes": 2**25},
            on_delivery=lambda error, _: errors.append(error),
        )
        for value in values:
            producer.produce(topic, value, key, partition=partition)
        assert producer.flush(120) == 0
        assert not any(errors), errors

    def read(self, topic):
        """Every committed record now in the topic; none if there is no such topic."""
        found = self.topics().get(topic)
        unread = set(found.partitions) if found else set()
        reader = Consumer(self._config | {"group.id": "unused", "enable.partition.eof": True})
        reader.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in unread])
        records = []

        def finished():
            for record in reader.consume(1000, 0.05):
                if record.error() is None:
                    records.append(record)
                elif record.error().code() == KafkaError._PARTITION_EOF:
                    unread.discard(record.partition())
            return not unread

        wait_until(finished, f"the end of {topic}", every=0)
        reader.close()
        return records

    def committed(self, group, topic, partition=0):
        """The group's committed offset, or None."""
        reader = Consumer(self._config | {"group.id": group})
        offset = reader.committed([TopicPartition(topic, partition)], timeout=60)[0].offset
        reader.close()
        return offset if offset >= 0 else None


class Broker(Cluster):
    """One KRaft node with its data in `folder`. A context manager; it can stop and start again.

    With `secure`, it also listens at `secure_brokers` with TLS (trust `ca_file`) and
    SCRAM-SHA-512 (`USER`, `PASSWORD`). `settings` are further broker properties.
    """

    def __init__(self, folder, *, port=None, secure=False, settings=None):
        self._java = [require("java"), *_JVM, "-cp", f"{jars()}/*"]
        self._folder = Path(folder)
        self._folder.mkdir(parents=True, exist_ok=True)
        self._process = None
        self._port, controller, secure_port = free_ports(3)
        self._port = port or self._port
        super().__init__(f"127.0.0.1:{self._port}")
        properties = self._properties(controller) | (settings or {})
        storage = ["format", "-c", "server.properties", "-t", "c2FtYmF0ZW4tdGVzdHMtMQ"]
        if secure:
            properties |= self._secure(secure_port, properties["listeners"])
            storage += ["--add-scram", f"SCRAM-SHA-512=[name={USER},password={PASSWORD}]"]
        lines = [f"{key}={value}\n" for key, value in properties.items()]
        (self._folder / "server.properties").write_text("".join(lines))
        _run(*self._java, "kafka.tools.StorageTool", *storage, cwd=self._folder)

    def _properties(self, controller):
        return {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@127.0.0.1:{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"PLAINTEXT://{self.brokers},CONTROLLER://127.0.0.1:{controller}",
            "log.dirs": "data",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "log.cleaner.dedupe.buffer.size": 2**22,
            "log.index.size.max.bytes": 2**18,
        }

    def _secure(self, port, listeners):
        self.secure_brokers = f"127.0.0.1:{port}"
        self.ca_file = self._folder / "certificate.pem"
        request = "req -x509 -newkey rsa:2048 -nodes -days 2 -keyout key.pem -out certificate.pem"
        subject = "-subj /CN=localhost -addext subjectAltName=IP:127.0.0.1,DNS:localhost"
        _run(require("openssl"), *request.split(), *subject.split(), cwd=self._folder)
        keys = (self._folder / "key.pem").read_text() + self.ca_file.read_text()
        (self._folder / "keystore.pem").write_text(keys)
        return {
            "listeners": f"{listeners},SASL_SSL://{self.secure_brokers}",
            "listener.security.protocol.map": (
                "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL"
            ),
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": "keystore.pem",
            "sasl.enabled.mechanisms": "SCRAM-SHA-512",
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
                "org.apache.kafka.common.security.scram.ScramLoginModule required;"
            ),
        }

    def start(self):
        with (self._folder / "broker.log").open("a") as log:
            self._process = subprocess.Popen(
                [*self._java, "kafka.Kafka", "server.properties"],
                cwd=self._folder,
                stdout=log,
                stderr=log,
            )
        wait_until(self._listens, "the broker", seconds=240, every=0.2)
        self.topics()

    def _listens(self):
        assert self._process.poll() is None, (self._folder / "broker.log").read_text()[-3000:]
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0

    def stop(self, kill=False):
        """Shut down cleanly, or with SIGKILL."""
        if kill:
            self._process.kill()
        else:
            self._process.terminate()
        self._process.wait()

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.stop(kill=True)
            raise
        return self

    def __exit__(self, *_):
        self.stop(kill=True)
