"""What the models with penalised coefficients share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..features._design import Design
from ..features._targets import Window
from ..selection._term_lasso import Shrunk, selection, shrink_terms
from ._base import BaseHAR
from ._fit import Fit, linear_fit


class PenalisedHAR(BaseHAR):
    """A model whose terms are chosen, and shrunk, by the lasso or a relative."""

    penalty: str
    l1_ratio: float | Sequence[float]
    cv: Any
    rule: str
    n_alphas: int

    def _fit_window(self, design: Design, window: Window, previous: Fit | None) -> Fit[Shrunk]:
        shrunk = shrink_terms(self, design, window)
        selections = {"terms": selection(design.terms.names, shrunk.chosen)}
        return linear_fit(
            shrunk.sample, shrunk.solution, shrunk, method="penalised", selections=selections
        )

    def _describe(self, design: Design, fit: Fit[Shrunk]) -> list[str]:
        self.alpha_ = fit.choice.alpha
        self.selected_terms_ = [design.terms.names[term] for term in fit.choice.chosen]
        chosen = f"{len(self.selected_terms_)} of {len(fit.choice.sample.names)} terms"
        return [f"The penalty {self.alpha_:.3g} keeps {chosen}."]
