"""From Kafka's records to their streams' pipelines: membership, partitions and dead letters."""

from sambaten_consumer._kafka.clients import Clients as Clients
from sambaten_consumer._kafka.homes import Homes as Homes
from sambaten_consumer._kafka.loop import Controls as Controls, Loop as Loop
from sambaten_consumer._kafka.member import Member as Member
from sambaten_consumer._kafka.outbox import Outbox as Outbox
from sambaten_consumer._kafka.owned_stream import Outlets as Outlets
from sambaten_consumer._kafka.ownership import Link as Link, Ownership as Ownership
from sambaten_consumer._kafka.rights import check_rights as check_rights
from sambaten_consumer._kafka.watch import Watch as Watch
