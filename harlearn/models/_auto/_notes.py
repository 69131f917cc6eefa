"""What AutoHAR's summary says below its slopes."""

from __future__ import annotations

import numpy as np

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
    kinds = dict.fromkeys(kind.name for kind in panel.events.dates)
    notes.append(f"Calendar: {panel.exchange or 'inferred from the past dates'}.")
    notes.append(f"Events: {listing(kinds) or 'none'}.")
    counts = np.append(asset.agenda.calendar.counts[-1], asset.agenda.past.sum(axis=0))
    width = max(map(len, panel.effect_names))
    rows = zip(panel.effect_names, counts, model.effects.factors[0], strict=True)
    table = [
        f"{name:{width}} {days:6.0f} {factor:7.2f}"
        for name, days, factor in rows
        if days or factor != 1
    ]
    return [*notes, "\n".join([f"{'':{width}}   days  factor", *table])]
