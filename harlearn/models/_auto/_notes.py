"""What AutoHAR's summary says below its slopes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._utils.checks import listing
from ._estimate import Estimate
from ._panel import Asset, Panel
from ._prior import PRIOR_END


def notes_on(panel: Panel, asset: Asset, model: Estimate, prior: bool) -> list[str]:
    """Say what a fit used."""
    share = f"weight {model.weights[0, 0]:.0%} in the slopes on recent variance"
    notes = [
        f"Pooled over {len(panel.names)} assets." if panel.pooled else "One asset.",
        f"Prior: fitted on days before {PRIOR_END.year}, with {share}."
        if prior
        else f"No prior. Equal starting slopes have {share}.",
        f"Other measures: {listing(panel.measures) or 'none'}.",
    ]
    for place, name in enumerate(panel.implied):
        verdict = "used"
        if not panel.terms(asset).quoted[:, place].any():
            verdict = "left out, since it has no value for this asset"
        elif not model.useful[0, place]:
            verdict = "left out, since its tie to the variance could be luck"
        notes.append(f"Implied volatility {name!r}: {verdict}.")
    if panel.days is None:
        return [*notes, "No calendar, since X has no dates."]
    agenda, effects = asset.agenda, model.effects
    table = pd.DataFrame(
        {
            "days": np.append(agenda.calendar.kinds.sum(axis=0), agenda.past.sum(axis=0)),
            "factor": np.exp(np.append(effects.calendar, effects.events)),
        },
        panel.effect_names,
    )
    shown = table[(table["days"] > 0) | (table["factor"] != 1)]
    notes.append(f"Calendar: {panel.exchange or 'inferred from the past dates'}.")
    notes.append(f"Events: {listing(dict.fromkeys(k.name for k in panel.events.dates)) or 'none'}.")
    return [*notes, shown.to_string(float_format="{:.2f}".format)]
