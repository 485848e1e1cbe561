"""Experiments that go beyond the paper. docs/studies.md shows and discusses them."""

from peterlin.studies import degree, eps, keep_positive, positivity, time_order, work

ARTIFACTS = [study.ARTIFACT for study in (eps, degree, positivity, keep_positive, time_order, work)]
