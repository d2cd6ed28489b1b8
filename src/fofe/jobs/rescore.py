from fofe.rescoring.rescore import Hypothesis, RescoringWeights, rescore, tune_rescoring

__all__ = ["Hypothesis", "RescoringWeights", "rescore", "tune_rescoring"]
