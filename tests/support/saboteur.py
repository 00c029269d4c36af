"""`python saboteur.py POINT:COUNT:SIGNAL consume ...`: the command, signalled at an exact point.

The process sends itself the signal the COUNT-th time that it passes POINT. With the signal
`stall` it waits there instead, until it gets SIGUSR1.
"""

import itertools
import os
import signal
import stat
import sys
import threading
import time

from sambaten_cli._main import main
from sambaten_consumer._executors.supervisor import Supervisor
from sambaten_consumer._kafka.member import Member

POINTS = ("update", "write", "publish", "sync", "prune", "commit")


def is_file(descriptor):
    return stat.S_ISREG(os.fstat(descriptor).st_mode)


def tear(descriptor):
    os.ftruncate(descriptor, os.fstat(descriptor).st_size // 2)


def plant(point, count, fate):
    passes, released = itertools.count(1), threading.Event()
    signal.signal(signal.SIGUSR1, lambda *_: released.set())

    def strike():
        print("sabotage", file=sys.stderr, flush=True)
        if fate != "stall":
            os.kill(os.getpid(), signal.Signals[fate])
        while fate == "stall" and not released.is_set():
            time.sleep(0.05)

    def before(owner, name, counts=lambda *_: True, first=lambda *_: None):
        original = getattr(owner, name)

        def watched(*arguments, **options):
            if counts(*arguments) and next(passes) == int(count):
                first(*arguments)
                strike()
            return original(*arguments, **options)

        setattr(owner, name, watched)

    match point:
        case "update":
            before(Supervisor, "submit")
        case "write":
            before(os, "fsync", is_file, tear)
        case "publish":
            before(os, "link")
        case "sync":
            before(os, "fsync", lambda descriptor: not is_file(descriptor))
        case "prune":
            before(os, "rename", lambda source, _: str(source).endswith(".h5"))
        case "commit":
            before(Member, "commit")
        case _:
            sys.exit(f"no point named {point}")


if __name__ == "__main__":
    plant(*sys.argv.pop(1).split(":"))
    main()
