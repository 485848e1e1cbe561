"""Every study that `make studies` computes."""

from peterlin.reproduction.studies import degree, eps, example2, keep_positive, lifted, positivity, time_order, work

ARTIFACTS = [study.ARTIFACT for study in (eps, degree, lifted, example2, positivity, keep_positive, time_order, work)]
