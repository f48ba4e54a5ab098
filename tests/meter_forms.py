"""Write made-up meter data in the formats that utilities export."""

import numpy as np
import pandas as pd

ESPI = 'xmlns="http://naesb.org/espi"'
NEW_YORK = {"dstEndRule": "B40E2000", "dstOffset": 3600, "dstStartRule": "360E2000"}
NEW_YORK |= {"tzOffset": -18000}


def nem12(channels, after_day=lambda day: "A,,,20140502010000,", made="201405021200"):
    """`channels` maps a meter, a channel and a unit to a series of whole days."""
    lines = [f"100,NEM12,{made},MDPX,RETX"]
    for (meter, channel, unit), loads in channels.items():
        minutes = (loads.index[1] - loads.index[0]).seconds // 60
        lines.append(f"200,{meter},E1B1,1,{channel},N1,7000001,{unit},{minutes},20140801")
        days = loads.to_numpy().reshape(-1, 1440 // minutes)
        for day, values in zip(loads.index[:: 1440 // minutes], days, strict=True):
            lines.append(f"300,{day:%Y%m%d},{','.join(map(str, values))},{after_day(day)}")
    return "\r\n".join([*lines, "900", ""])


def _tags(**content):
    return "".join(f"<{name}>{value}</{name}>" for name, value in content.items())


def _entry(kind, address, content, related=""):
    if isinstance(content, dict):
        content = _tags(**content)
    links = f'<link rel="self" href="{address}"/><link rel="related" href="{related}"/>'
    return f"<entry>{links}<content><{kind} {ESPI}>{content}</{kind}></content></entry>\n"


def green_button(channels, clock=NEW_YORK, qualities=lambda start: (), timed=True):
    """`channels` maps a usage point, its kind and a direction to a series of Wh with a zone.

    A fourth part of the key is the code of accumulation.
    """
    entries = [_entry("LocalTimeParameters", "Time/1", clock)] if clock else []
    for at, ((point, kind, direction, *accumulation), loads) in enumerate(channels.items()):
        starts = loads.index.as_unit("s").asi8
        durations = np.diff(starts, append=2 * starts[-1] - starts[-2])
        readings = _tags(interval=_tags(start=starts[0])) + "".join(
            _tags(
                IntervalReading="".join(
                    _tags(ReadingQuality=_tags(quality=q)) for q in qualities(time)
                )
                + timed * _tags(timePeriod=_tags(duration=length, start=start))
                + _tags(value=round(10 * value))
            )
            for start, length, (time, value) in zip(starts, durations, loads.items(), strict=True)
        )
        meter = f"UsagePoint/{point}/MeterReading/{at}"
        units = {"uom": 72, "powerOfTenMultiplier": -1, "flowDirection": direction}
        units |= {"intervalLength": durations[0], "accumulationBehaviour": [*accumulation, 4][0]}
        entries += [
            _entry("IntervalBlock", f"{meter}/IntervalBlock/1", readings),
            _entry(
                "UsagePoint", f"UsagePoint/{point}", {"ServiceCategory": f"<kind>{kind}</kind>"}
            ),
            _entry("MeterReading", meter, "", f"ReadingType/{at}"),
            _entry("ReadingType", f"ReadingType/{at}", units),
        ]
    return f'<?xml version="1.0"?>\n<feed xmlns="http://www.w3.org/2005/Atom">{"".join(entries)}</feed>'


def readings(count, step, start="2023-03-05", zone=None):
    times = pd.date_range(start, periods=count, freq=step, tz=zone)
    return pd.Series(np.random.default_rng(count).integers(900, 1100, count) * 1.0, times)
