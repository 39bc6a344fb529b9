"""The gate for programmes that build some remedies, each in its own year.

The model has every remedy drawn in. At each stage, those that are not yet built are idle, so the
junctions and pipes are the same at every stage, and "no work" is the user's own network.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rehab.hydraulics.epanet.model import Model
from rehab.studies.context.setup import Setup
from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.model.ledger import Ledger
from rehab.studies.plan.model.stakes import eased
from rehab.studies.plan.verify.gate import ModelGate, gate_for
from rehab.studies.plan.verify.timeline import Timeline
from rehab.studies.remedies.changed import model_with_some, with_remedies
from rehab.studies.remedies.remedy import Remedy


@dataclass(frozen=True, eq=False)
class DrawnIn:
    """The plan's model with some remedies drawn in. `hers` is that of the model as given."""

    hers: ModelGate
    remedies: list[Remedy]

    @cached_property
    def setup(self) -> Setup:
        """The setup with all the remedies built."""
        return with_remedies(self.hers.setup, self.remedies)

    @cached_property
    def unbuilt_gate(self) -> ModelGate:
        """The gate for programmes that build none of the remedies."""
        assert self.setup.idle, "there are remedies"
        hers = self.hers
        timeline = Timeline(
            self.setup.idle, [check.year for check in hers.timeline.checks if check.after_work]
        )
        timeline.notes = hers.timeline.notes
        records = self.setup.records
        stakes = hers.ledger.stakes
        harm = None if stakes.harm is None else records.with_planned(stakes.harm, 0)
        per_break = records.with_planned(stakes.per_break, 0)
        return gate_for(timeline, replace(stakes, per_break=per_break, harm=harm))

    def _model_with(self, built: list[Remedy]) -> Model:
        return model_with_some(self.hers.setup.network, self.setup, self.remedies, built)

    def gate(self, dated: list[DatedRemedy]) -> ModelGate:
        """Return the gate for programmes that build every one of the remedies, in these years."""
        unbuilt = self.unbuilt_gate
        timeline = copy(unbuilt.timeline)
        models = self.model_of_stage(timeline, dated)
        stated = replace(self.setup.stated, model_of_stage=models)
        timeline.setup = replace(self.setup, stated=stated)
        timeline.remedies = dated
        wants = replace(unbuilt.baseline.wants, standard=stated)
        baseline = replace(unbuilt.baseline, timeline=timeline, wants=wants)
        ledger = Ledger(timeline, eased(unbuilt.ledger.stakes, self.remedies), unbuilt.ledger)
        limits = replace(unbuilt.terms.stated.on(stated.loading.model), model_of_stage=models)
        return ModelGate(ledger, baseline, replace(unbuilt.terms, stated=limits))

    def model_of_stage(self, timeline: Timeline, dated: list[DatedRemedy]) -> dict[int, Model]:
        """Return the model at each stage, with those of the `dated` remedies that are built by then."""
        in_order = sorted(dated, key=lambda entry: entry.year)
        years = [entry.year for entry in in_order]
        built_by = np.searchsorted(years, [check.done_before for check in timeline.checks])
        models = {
            count: self._model_with([entry.remedy for entry in in_order[:count]])
            for count in set(built_by.tolist())
        }
        return {stage: models[count] for stage, count in enumerate(built_by.tolist())}
