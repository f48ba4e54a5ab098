"""The dates that `--for` and `--against` accept."""

import pandas as pd
import pytest

from evolve.load.model import origins


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "Pacific/Pago_Pago"])  # 25 hours apart
@pytest.mark.parametrize(("word", "days"), [("Yesterday", -1), ("today", 0), (" tomorrow", 1)])
def test_a_word_names_a_day_on_the_loads_own_clock(zone, word, days):
    before = pd.Timestamp.now(zone).date()
    day = origins.parse_day(word, zone)
    after = pd.Timestamp.now(zone).date()  # midnight may have passed
    assert (day - pd.Timedelta(days=days)).date() in (before, after)
