"""Writes the tutorial's mail.csv.gz: twelve weeks of mail in a company that does not exist."""

import csv
import gzip
import io
import random
from datetime import datetime, timedelta
from pathlib import Path

TEAMS = {
    "sales": "ada ben cleo dev eli fern gus hana ivo jade",
    "legal": "kai lena milo nora omar pia quin",
    "dev": "rosa sam tess uma vic wren xan yara zed abe bea cal",
    "support": "dara eve finn gil hugo iris jon kim leo",
    "launch": "mae nils olga per rita sol",
}
MONDAY, WEEKS, LAUNCH_WEEKS = datetime(2025, 1, 6), 12, range(6, 10)
STOLEN = datetime(2025, 3, 4, 3, 12)
SUBJECTS = ["Re: numbers", "Lunch?", "Draft, second try", "Fwd: ticket", "Notes", "Re: Re: plan"]


def mails(draw: random.Random) -> list[tuple[datetime, str, list[str], str]]:
    teams = {team: [f"{name}@{team}" for name in names.split()] for team, names in TEAMS.items()}
    staff = [person for team in list(TEAMS)[:-1] for person in teams[team]]
    found = [(STOLEN, "pia@legal", [f"client{n}@outside" for n in range(140)], "Invoice attached")]
    for day in range(7 * WEEKS):
        for team, people in teams.items():
            if team == "launch" and day // 7 not in LAUNCH_WEEKS:
                continue
            for sender in people:
                for _ in range(
                    sum(draw.random() < (0.25 if day % 7 < 5 else 0.02) for _ in range(6))
                ):
                    others = [p for p in (people if draw.random() < 0.9 else staff) if p != sender]
                    sent = MONDAY + timedelta(day, draw.randrange(8 * 3600, 18 * 3600))
                    to = draw.sample(others, draw.choice([1, 1, 1, 2, 3]))
                    found.append((sent, sender, to, draw.choice(SUBJECTS)))
    return sorted(found)


if __name__ == "__main__":
    table = csv.writer(text := io.StringIO(), lineterminator="\n")
    table.writerow(["Date", "From", "To", "Subject"])
    for sent, sender, to, subject in mails(random.Random(0)):
        table.writerow([f"{sent:%a, %d %b %Y %H:%M:%S} +0000", sender, ", ".join(to), subject])
    Path(__file__).with_name("mail.csv.gz").write_bytes(
        gzip.compress(text.getvalue().encode(), mtime=0)
    )
