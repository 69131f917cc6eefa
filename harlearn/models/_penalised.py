"""What the models with penalised coefficients share."""

from __future__ import annotations

from .._utils.rolling import Labelled
from ..features._design import Design
from ..features._targets import Window
from ..selection._term_lasso import Shrunk, selection, shrink_terms
from ._base import BaseHAR
from ._fit import Fit, linear_fit


class PenalisedHAR(BaseHAR):
    """A model whose terms are chosen, and shrunk, by the lasso or a relative."""

    def _fit_window(self, design: Design, window: Window, kept: Fit | None) -> Fit:
        found = shrink_terms(self, design, window)
        selections = self._selections(design, found)
        return linear_fit(
            found.sample,
            found.solution,
            method="penalised",
            selections=selections,
            choice=found.alpha,
        )

    def _selections(self, design: Design, found: Shrunk) -> dict[str, Labelled]:
        return {"terms": selection(design.terms.names, found.chosen)}

    def _expose(self, design: Design, fit: Fit) -> None:
        self.alpha_ = fit.choice
        self.selected_terms_ = [fit.sample.names[term] for term in fit.solution.coef.nonzero()[0]]

    def _notes(self) -> list[str]:
        chosen = f"{len(self.selected_terms_)} of {len(self.term_names_)} terms"
        return [f"The penalty {self.alpha_:.3g} keeps {chosen}."]
