"""What AutoHAR says of its inputs: below the slopes of its summary, and in warnings."""

from __future__ import annotations

import numpy as np

from ..._utils.checks import listing, warn
from ..._utils.table import Table
from ...exceptions import MissingDataWarning, SuspectDataWarning
from ._estimate import Estimate
from ._filters import median
from ._panel import BASELINE, Asset, Panel
from ._prior import PRIOR_END

# Damping serves real data up to this multiple of the median. Beyond it there is little evidence.
_UNHEARD_OF = 150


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


def warn_of_damped_crash(name: str, asset: Asset, table: Table, days: np.ndarray) -> None:
    """Warn if the forecasts on ``days`` make light of an enormous variance in their last week."""
    recent = np.unique(np.maximum(days[:, None] - np.arange(BASELINE), 0))
    usual = median(asset.variance)[recent]
    multiples = np.where(asset.eventful[recent], 0, asset.variance[recent] / usual)
    if multiples.max(initial=0) > _UNHEARD_OF:
        worst = multiples.argmax()
        warn(
            f"The variance of {name!r} on {table.day(recent[worst])} is {multiples[worst]:,.0f} "
            "times its five-day median, and AutoHAR counts it as only "
            f"{np.exp(asset.logs[recent[worst]]) / usual[worst]:.0f} times. If it is a fault, make "
            "it NaN. If it is real, the next days' forecasts and bands may be far too low: compare "
            "them with those of log HAR.",
            SuspectDataWarning,
        )


def warn_of_unseen_events(
    panel: Panel, asset: Asset, model: Estimate, days: np.ndarray, horizon: int
) -> None:
    """Warn of an event after the last of ``days`` whose kind the fit has never met."""
    if not (panel.events.dates and len(days)):
        return
    outlook = asset.agenda.calendar.outlook(days[-1:], 0, horizon)
    coming = asset.agenda.coming(days[-1:], outlook)[0].any(axis=0)
    unseen = coming & (model.mark_shares[0] == 0) & (model.effects.pooled[0] == 0)
    names = [kind.name for kind, new in zip(panel.events.dates, unseen[::2], strict=True) if new]
    if names:
        warn(
            f"The horizon of {panel.names[asset.number]!r} holds {listing(names)}, but the fit has "
            "no past event of that name to learn from, so the forecast makes no allowance for it. "
            "Add the past dates, all under one name.",
            MissingDataWarning,
        )
