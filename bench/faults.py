"""The long fault run."""

from tests.support import chaos


def measure(folder):
    count = chaos.run(folder, seed=2, rounds=25)
    kills = count.faults.total() - count.faults["link"]
    yield (
        f"{kills} times `kill -9` and {count.faults['link']} frozen links",
        f"{count.sent:,} readings sent, {count.lost} lost",
        "",
        "0 lost",
    )
