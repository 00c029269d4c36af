"""Three Kafka nodes that replicate everything, and of which any one may be killed."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Self

from tests.support.kafka import Broker, Cluster
from tests.support.tools import free_ports, wait_until

NODES = 3


class Replicas(Cluster):
    def __init__(self, folder: Path) -> None:
        ports = free_ports(2 * NODES)
        places = [f"127.0.0.1:{port}" for port in ports]
        voters = ",".join(f"{n}@{places[NODES + n]}" for n in range(NODES))
        self._nodes = [
            Broker(
                folder / str(n),
                port=ports[n],
                settings={
                    "node.id": n,
                    "controller.quorum.voters": voters,
                    "listeners": f"PLAINTEXT://{places[n]},CONTROLLER://{places[NODES + n]}",
                    "default.replication.factor": NODES,
                    "offsets.topic.replication.factor": NODES,
                    "min.insync.replicas": 2,
                    "broker.heartbeat.interval.ms": 500,
                    "broker.session.timeout.ms": 3000,
                },
            )
            for n in range(NODES)
        ]
        super().__init__(",".join(node.brokers for node in self._nodes))

    def kill_leader(self, topic: str) -> None:
        """Of the topic's first partition. Returns once it is back, and every replica in sync."""
        node = self._nodes[self.topics()[topic].partitions[0].leader]
        node.stop(kill=True)
        node.start()
        wait_until(self._in_sync, "the replicas", every=1)

    def _in_sync(self) -> bool:
        partitions = (p for topic in self.topics().values() for p in topic.partitions.values())
        return all(len(partition.isrs) == NODES for partition in partitions)

    def __enter__(self) -> Self:
        with ThreadPoolExecutor(NODES) as pool:
            list(pool.map(Broker.start, self._nodes))
        return self

    def __exit__(self, *_: object) -> None:
        for node in self._nodes:
            node.stop(kill=True)
