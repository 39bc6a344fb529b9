"""A plan in words and tables."""

from rehab.studies.plan.tell.with_model import tell

__all__ = ["tell"]
